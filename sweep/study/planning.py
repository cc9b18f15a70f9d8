"""From a study to its runs, in four stages. All that can be refused is refused here, before Ray starts.

read → StudyFile → expand → Study → resolve → Candidates → check → Plan
"""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from forecasts.site.reading.opening import reading
from sweep.study.check.battery_power import refuse_unlimited_power
from sweep.study.check.currency import currency_of
from sweep.study.check.fleet import blaming_the_table, find_fleet
from sweep.study.check.leaving_out import check_study
from sweep.study.check.plan import Plan
from sweep.study.check.unused_keys import refuse_unused_keys
from sweep.study.expand.study import Study, expand_study
from sweep.study.keys import SECTIONS
from sweep.study.read.study_file import read_study, read_table
from sweep.study.resolve.candidates import resolve_study
from sweep.study.validation import naming


def load_study(
    source: str | os.PathLike[str] | Mapping[str, Any], overrides: Mapping[str, Any] | None = None
) -> Study:
    file = read_study(source, overrides or {})
    with naming(file.origin):
        return expand_study(file)


def recorded_study(table: Mapping[str, Any], folder: Path, origin: str) -> Study:
    """The study whose `table` a manifest holds. Which of its keys were overrides is not recorded."""
    with naming(origin):
        study = expand_study(read_table(origin, folder, table, {}))
    return replace(study, may_go_unused=frozenset(SECTIONS))


def plan_study(study: Study) -> Plan:
    with naming(study.origin), reading(lambda spec: study.frames.get(spec.file)):
        with blaming_the_table(study):
            candidates = resolve_study(study)
            refuse_unused_keys(candidates)
        currency_of(candidates.parts)  # runs that differ in a label alone would be merged by the check
        plan = check_study(find_fleet(candidates))
        refuse_unlimited_power(plan)
        return plan
