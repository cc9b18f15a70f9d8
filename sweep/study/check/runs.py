"""Which candidates run, which are left out, and when the whole study is refused."""

from collections import Counter

from sweep.errors import StudyError
from sweep.study.check.cases import CaseMaker
from sweep.study.check.plan import Plan, Run, seeded_key
from sweep.study.check.unused_keys import refuse_unused_keys
from sweep.study.components.families import Family
from sweep.study.resolve.candidates import Candidates
from sweep.study.validation import Contradiction, UnsuitablePairing


def check_study(candidates: Candidates) -> Plan:
    refuse_unused_keys(candidates)
    maker = CaseMaker(candidates.study.folder)
    left_out: Counter[str] = Counter()
    runs: dict[str, Run] = {}
    refused: dict[tuple[Family, str], str] = {}
    valid: set[tuple[Family, str]] = set()
    for candidate in candidates.distinct:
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
    return Plan(candidates.study, list(runs.values()), left_out)
