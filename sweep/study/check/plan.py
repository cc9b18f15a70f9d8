"""A study's runs, each with its id, and what the user should know of them."""

import hashlib
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from forecasts.site.measured.magnitudes import magnitude_warnings
from sweep.study.check.cases import Case
from sweep.study.check.tariffs import tariff_notices
from sweep.study.check.unequal_terms import UnequalTerms, unequal_terms
from sweep.study.expand.study import Study
from sweep.study.keys import within
from sweep.study.resolve.parts import Part


def seeded_key(key: str, seed: int) -> str:
    return hashlib.sha256(f"{key} {seed}".encode()).hexdigest()[:20]


class Run(NamedTuple):
    run_id: str
    seed: int
    case: Case

    @property
    def forecast_id(self) -> str | None:
        """What runs with the very same forecasts share."""
        case = self.case
        return seeded_key(case.site.key + case.forecast.key, self.seed) if case.forecast else None


@dataclass(frozen=True)
class Plan:
    study: Study
    runs: list[Run]
    left_out: Counter[str]
    """How many runs are impossible, by reason."""

    @cached_property
    def cases(self) -> list[Case]:
        return list(dict.fromkeys(run.case for run in self.runs))

    @cached_property
    def parts(self) -> list[Part[Any]]:
        return list(dict.fromkeys(part for case in self.cases for part in case.parts))

    @cached_property
    def unequal_terms(self) -> list[UnequalTerms]:
        return unequal_terms(self.cases)

    def readings(self) -> list[Any]:
        """What was read from files: each has `summaries` and `warnings`."""
        sites = {id(case.site): case.site.measurements for case in self.cases}
        archives = {id(case.forecast.inputs): case.forecast.inputs for case in self.cases if case.forecast}
        return [*sites.values(), *archives.values()]

    def notices(self) -> list[str]:
        """What the user should know before trusting the results."""
        warnings = [warning for reading in self.readings() for warning in reading.warnings]
        for site, plant in dict.fromkeys((case.site, case.plant) for case in self.cases if case.site.digests):
            warnings += magnitude_warnings(site.measurements, plant.parameters.battery.capacity_kwh)
        for part in self.parts:
            replaced = [key for key in sorted(part.used) if any(within(key, other) for other in part.inert)]
            warnings += [f"{key} is not used where the site's price series replaces it" for key in replaced]
        warnings += tariff_notices(self.cases)
        warnings += [terms.notice for terms in self.unequal_terms]
        left_out = [f"{count:,} left out, as {reason}" for reason, count in self.left_out.items()]
        return list(dict.fromkeys(warnings + left_out))
