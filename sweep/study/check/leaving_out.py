"""Which candidates run, which are left out, and when the whole study is refused."""

from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np

from forecasts.parameters import DataError
from forecasts.site.spool import NoRoom
from sweep.errors import StudyError
from sweep.study.check.cases import Case, CaseMaker, LeftOut
from sweep.study.check.fleet import FoundFleet, no_site_left
from sweep.study.check.plan import Plan
from sweep.study.check.runs import Runs
from sweep.study.components.families import Family
from sweep.study.expand.axes import with_sites
from sweep.study.resolve.candidates import Candidate
from sweep.study.resolve.digests import Digests
from sweep.study.validation import UnsuitablePairing


def check_study(fleet: FoundFleet) -> Plan:
    study, maker = fleet.candidates.study, CaseMaker(fleet.candidates.study.folder)
    by_site: dict[str | None, list[Candidate]] = defaultdict(list)
    for candidate in fleet.candidates.distinct:
        by_site[candidate.site.parameters.name if study.has_sites else None].append(candidate)
    cases: list[Case] = []
    left_out: Counter[str] = Counter()
    bad_sites: dict[str, str] = {}
    for site, candidates in by_site.items():
        try:
            with fleet.files.at(site or ""):
                own_cases, own_left_out = _cases(candidates, maker)
        except (StudyError, DataError) as error:
            if site is None or isinstance(error, NoRoom):
                raise
            bad_sites[site] = str(error)
        else:
            cases += own_cases
            left_out += own_left_out
    if not cases:
        raise no_site_left(bad_sites)
    if bad_sites:
        good = [site for site in by_site if site and site not in bad_sites]
        study = replace(study, axes=with_sites(study.axes, study.sites.points(good)))
    seeds = fleet.candidates.seeds
    runs_left_out = Counter({reason: count * len(seeds) for reason, count in left_out.items()})
    return Plan(study, Runs.of(cases, seeds), runs_left_out, bad_sites | fleet.left_out)


def _cases(candidates: list[Candidate], maker: CaseMaker) -> tuple[list[Case], Counter[str]]:
    """The cases of one site, and how many settings are impossible, by reason."""
    left_out: dict[str, list[Digests]] = defaultdict(list)
    cases: list[Case] = []
    refused: dict[tuple[Family, str], str] = {}
    valid: set[tuple[Family, str]] = set()
    for candidate in candidates:
        names = {(part.family, part.name) for part in candidate.parts}
        for case in maker.cases(candidate):
            if isinstance(case, LeftOut):
                left_out[str(case.reason)].append(case.keys)
            else:
                cases.append(case)
            if isinstance(case, LeftOut) and not isinstance(case.reason, UnsuitablePairing):
                refused = dict.fromkeys(names, str(case.reason)) | refused
            else:
                valid |= names
    for name, why in refused.items():
        if name not in valid:  # values that contradict each other at every point are a mistake
            raise StudyError(why)
    if not cases:
        raise StudyError(next(iter(left_out)))
    return cases, Counter({why: len(np.unique(np.concatenate(keys))) for why, keys in left_out.items()})
