"""A study's runs, each with its id, and what the user should know of them."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from sweep.study.check.cases import Case
from sweep.study.check.fitting import fit_notices
from sweep.study.check.runs import Runs
from sweep.study.check.site_notices import data_notices, left_out_notices
from sweep.study.check.tariffs import tariff_notices
from sweep.study.check.unequal_terms import UnequalTerms, unequal_terms
from sweep.study.expand.study import Study
from sweep.study.keys import within
from sweep.study.resolve.parts import Part


@dataclass(frozen=True)
class Plan:
    study: Study
    runs: Runs
    left_out: Counter[str]
    """How many runs are impossible, by reason."""
    sites_left_out: dict[str, str]
    """The reason for each site of a fleet that cannot run, by its name."""

    @property
    def cases(self) -> list[Case]:
        return self.runs.cases

    @cached_property
    def parts(self) -> list[Part[Any]]:
        return list(dict.fromkeys(part for case in self.cases for part in case.parts))

    @cached_property
    def unequal_terms(self) -> list[UnequalTerms]:
        return unequal_terms(self.cases)

    def summaries(self) -> list[dict[str, str]]:
        """How each series and archive was read."""
        readings: dict[int, list[dict[str, str]]] = {
            id(case.site): case.site.summaries for case in self.cases
        }
        archives = (case.forecast.inputs for case in self.cases if case.forecast)
        readings |= {id(inputs): inputs.summaries for inputs in archives}
        return [row for rows in readings.values() for row in rows]

    def notices(self) -> list[str]:
        """What the user should know before trusting the results."""
        return list(self._notices)

    @cached_property
    def starts_differ(self) -> bool:
        """Whether sites have periods of their own, as their files end on different days."""
        starts = defaultdict(set)
        for site in dict.fromkeys(case.site for case in self.cases):
            starts[site.name].add(site.part.parameters.start)
        return self.study.has_sites and len(set(map(frozenset, starts.values()))) > 1

    @cached_property
    def _notices(self) -> list[str]:
        warnings = [*left_out_notices(self.sites_left_out), *data_notices(self.cases)]
        if self.starts_differ and not any("site.start" in axis.keys for axis in self.study.axes):
            warnings.append(
                "the sites run on different periods, as their files end on different days; "
                "set site.start to give them the same"
            )
        for part in self.parts:
            replaced = [key for key in sorted(part.used) if any(within(key, other) for other in part.inert)]
            warnings += [f"{key} is not used where the site's price series replaces it" for key in replaced]
        for case in {(case.site, case.controller.name): case for case in self.cases}.values():
            warnings += fit_notices(case.controller, case.site.fetch)
        warnings += tariff_notices(self.cases)
        warnings += [terms.notice for terms in self.unequal_terms]
        left_out = [f"{count:,} left out, as {reason}" for reason, count in self.left_out.items()]
        return list(dict.fromkeys(warnings + left_out))
