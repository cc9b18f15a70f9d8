"""Which candidates run, which are left out, and when the whole study is refused."""

from collections import Counter, defaultdict
from dataclasses import replace

from forecasts.parameters import DataError
from forecasts.site.spool import NoRoom
from sweep.errors import StudyError
from sweep.study.check.cases import CaseMaker
from sweep.study.check.fleet import FoundFleet, no_site_left
from sweep.study.check.plan import Plan, Run, seeded_key
from sweep.study.components.families import Family
from sweep.study.expand.axes import with_sites
from sweep.study.resolve.candidates import Candidate
from sweep.study.validation import Contradiction, UnsuitablePairing


def check_study(fleet: FoundFleet) -> Plan:
    study, maker = fleet.candidates.study, CaseMaker(fleet.candidates.study.folder)
    by_site: dict[str | None, list[Candidate]] = defaultdict(list)
    for candidate in fleet.candidates.distinct:
        by_site[candidate.site.parameters.name if study.has_sites else None].append(candidate)
    runs: list[Run] = []
    left_out: Counter[str] = Counter()
    bad_sites: dict[str, str] = {}
    for site, candidates in by_site.items():
        try:
            with fleet.files.at(site or ""):
                own_runs, own_left_out = _runs(candidates, maker)
        except (StudyError, DataError) as error:
            if site is None or isinstance(error, NoRoom):
                raise
            bad_sites[site] = str(error)
        else:
            runs += own_runs
            left_out += own_left_out
    if not runs:
        raise no_site_left(bad_sites)
    if bad_sites:
        good = [site for site in by_site if site and site not in bad_sites]
        study = replace(study, axes=with_sites(study.axes, study.sites.points(good)))
    return Plan(study, runs, left_out, bad_sites | fleet.left_out)


def _runs(candidates: list[Candidate], maker: CaseMaker) -> tuple[list[Run], Counter[str]]:
    """The runs of one site, and how many are impossible, by reason."""
    left_out: Counter[str] = Counter()
    runs: dict[str, Run] = {}
    refused: dict[tuple[Family, str], str] = {}
    valid: set[tuple[Family, str]] = set()
    for candidate in candidates:
        names = {(part.family, part.name) for part in candidate.parts}
        try:
            case = maker.case(candidate)
        except Contradiction as reason:
            left_out[str(reason)] += len(candidate.seeds)
            if isinstance(reason, UnsuitablePairing):
                valid |= names
            else:
                refused = dict.fromkeys(names, str(reason)) | refused
            continue
        valid |= names
        for seed in candidate.seeds:
            run_id = seeded_key(case.key, seed)
            runs.setdefault(run_id, Run(run_id, seed, case))
    for name, why in refused.items():
        if name not in valid:  # values that contradict each other at every point are a mistake
            raise StudyError(why)
    if not runs:
        raise StudyError(next(iter(left_out)))
    return list(runs.values()), left_out
