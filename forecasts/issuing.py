"""A source's forecasts through the pipeline, as far as ensembles of net load.

Sources and calibrations give one issue at a time. The later stages take a stack of issues of one shape, along a
first axis, so that NumPy's overhead is paid once for all of them.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby, islice
from typing import NamedTuple

import numpy as np

from forecasts.calibrations.calibration import Correction
from forecasts.error_scaling import scale_errors
from forecasts.forecast import NetEnsemble
from forecasts.pairing import paired
from forecasts.scaling import Bounded, ScaledForecasts
from forecasts.sources.source import Steps

STACK_VALUES = 2**16
"""A stack has about this many values of members, so that it fits the processor's cache."""
_LEAST_MEMBERS = 32
"""A smaller ensemble counts as this large, since its stack may be asked for as many scenarios as any."""


@dataclass(frozen=True)
class CalibratedForecasts:
    """The calibrated forecasts of one series."""

    scaled: ScaledForecasts
    correction: Correction | None = None
    keeps_paths: bool = True
    """Whether the correction, if there is one, leaves members what they are."""

    @property
    def paths(self) -> bool:
        return self.scaled.forecaster.paths and self.keeps_paths

    def at(self, index: int) -> Bounded:
        forecast = self.scaled.at(index)
        if self.correction is None:
            return forecast
        members = self.correction.apply(int(self.scaled.issues[index]), forecast.members)
        return forecast.limited(members) if self.keeps_paths else forecast.replaced(members)


class Stack(NamedTuple):
    """Consecutive issues with as many members and steps as each other."""

    starts: Steps
    """The step at which each is made, and last that at which the next takes over."""
    ensemble: NetEnsemble
    """Each of its arrays has a first axis for the issues."""

    @property
    def nbytes(self) -> int:
        return sum(each.nbytes for each in self.ensemble)

    def split(self, issues: int) -> Iterator["Stack"]:
        """Into stacks of at most so many issues."""
        for first in range(0, len(self.starts) - 1, issues):
            ensemble = NetEnsemble(*(each[first : first + issues] for each in self.ensemble))
            yield Stack(self.starts[first : first + issues + 1], ensemble)


def issue_stacks(
    parts: tuple[CalibratedForecasts, ...], error_scale: float, indices: range
) -> Iterator[Stack]:
    """The issues at these consecutive places of the parts' `issues`."""
    site, targets = parts[0].scaled.site, [part.scaled.forecaster.target for part in parts]
    bounds, first = np.append(parts[0].scaled.issues, site.timeline.steps), indices.start
    issued = ([part.at(index) for part in parts] for index in indices)
    for shapes, alike in groupby(issued, key=lambda issue: [each.members.shape for each in issue]):
        count, steps = max(shapes)
        most = max(STACK_VALUES // (max(count, _LEAST_MEMBERS) * steps), 1)
        while issues := list(islice(alike, most)):
            starts, first = bounds[first : first + len(issues) + 1], first + len(issues)
            forecasts = [Bounded.stacked(series) for series in zip(*issues, strict=True)]
            if error_scale != 1:
                valid = site.timeline.history + starts[:-1, None] + np.arange(steps)
                actuals = np.array([site.whole(target)[valid] for target in targets])
                forecasts = scale_errors(forecasts, actuals, error_scale)
            yield Stack(starts, paired(forecasts, targets, [part.paths for part in parts]))
