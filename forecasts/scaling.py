"""The source's forecasts of one series, with their spread scaled: what a calibration learns from."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from forecasts.parameters import Array
from forecasts.scenarios.member_kernels import keep_within
from forecasts.site.site import Site
from forecasts.sources.source import Forecaster, Steps


class Bounded(NamedTuple):
    """Members in kW, shaped (members, steps), and the physical limits that they keep to.

    In a stack of forecasts, members and limits have a first axis for the issues.
    """

    members: Array
    low_kw: float | Array
    high_kw: float | Array

    @classmethod
    def stacked(cls, forecasts: Sequence["Bounded"]) -> "Bounded":
        members, low_kw, high_kw = zip(*forecasts, strict=True)
        # They stay stored as they were: that copies fastest, and NumPy rounds their sums as it would one's.
        by_step = members[0].flags.f_contiguous
        stack = np.array([each.T for each in members]).mT if by_step else np.array(members)
        return cls(stack, np.array(low_kw), np.array(high_kw))

    def replaced(self, members: Array) -> "Bounded":
        """One forecast with other members, clipped at the limits. That suits quantiles, but moves the mean."""
        return self._replace(members=np.minimum(np.maximum(members, self.low_kw), self.high_kw))

    def limited(self, members: Array) -> "Bounded":
        """With other members, brought within the limits so that their mean stays."""
        members = np.array(members, dtype=float)
        if isinstance(self.low_kw, np.ndarray) and isinstance(self.high_kw, np.ndarray):
            for forecast in zip(members, self.low_kw.tolist(), self.high_kw.tolist(), strict=True):
                keep_within(*forecast)
        else:
            keep_within(members, self.low_kw, self.high_kw)
        return Bounded(members, self.low_kw, self.high_kw)


def stretch(members: Array, factor: float) -> Array:
    """Members moved away from their mean by a factor."""
    mean = np.add.reduce(members) / len(members)  # `mean` takes half again
    return mean + factor * (members - mean)


@dataclass(frozen=True)
class ScaledForecasts:
    """The forecasts of one series at each issue, with the spread scaled."""

    error_scale: ClassVar[float] = 1.0
    """A calibration always sees the source's own errors, as it would recover the truth from scaled ones."""

    site: Site
    forecaster: Forecaster
    seed: int
    spread_scale: float
    issues: Steps
    """The steps at which forecasts are issued, in the history and the period."""
    lengths: Steps
    """How many steps each issue covers: to the end of the horizon of the last step that it serves."""

    def at(self, index: int) -> Bounded:
        """The forecast issued at step `issues[index]`."""
        now, steps, target = int(self.issues[index]), int(self.lengths[index]), self.forecaster.target
        # A copy, as a user's calibration may change it in place.
        members = np.array(self.forecaster.predict(self.site, now, steps, self.seed), dtype=float)
        if members.ndim != 2 or members.shape[1] != steps or not members.size:
            raise ValueError(f"the {target} forecast has the shape {members.shape}, not (members, {steps})")
        least, most = float(members.min()), float(members.max())
        if not math.isfinite(least + most):
            raise ValueError(f"the {target} forecast issued at step {now} is not finite")
        # A limit gives way to the source, or a scale of 1 would not return it.
        low_kw = -np.inf if target == "net" else min(0.0, least)
        high_kw = max(self.site.pv_limit_kw(now), most) if target == "pv" else np.inf
        forecast = Bounded(members, low_kw, high_kw)
        if self.spread_scale != 1:
            return forecast.limited(stretch(members, self.spread_scale))
        return forecast

    def with_outcomes(self, first: int, stop: int) -> Iterator[tuple[int, Array, Array]]:
        """(issue step, members, what happened) for each issue from step `first` up to `stop`.

        Whoever learns from these must use an outcome only for issues after it was measured.
        """
        for index in range(*np.searchsorted(self.issues, [first, stop])):
            now, members = int(self.issues[index]), self.at(index).members
            yield now, members, self.site.actual(self.forecaster.target, now, members.shape[1])
