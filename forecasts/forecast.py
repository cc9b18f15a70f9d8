"""A forecast of net load (load less PV, in kW) as a controller gets it."""

from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import NamedTuple
from uuid import UUID

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from forecasts.numerics.random_streams import Minutes
from forecasts.parameters import Array
from forecasts.scenarios.copula import Copula, values_at
from forecasts.scenarios.recent_paths import VALUES


class NetEnsemble(NamedTuple):
    members: Array
    """Shaped (members, steps)."""
    low_kw: Array
    """Each step's physical limits."""
    high_kw: Array

    def scenarios(
        self, count: int, copula: Copula | None, seed: int, minute: Minutes, feed_id: UUID | None
    ) -> Array:
        """At least `count` paths, shaped (paths, steps) and stored step by step; for several issues, a stack.

        What a copula draws for a feed is kept for that feed's later runs.
        """
        available, steps = self.members.shape[-2:]
        if available == 1:
            return np.repeat(self.members.mT, count, axis=-1).mT
        if copula is None:
            if count > available:
                raise ValueError(
                    f"{count} scenarios were asked of {available} members; "
                    'lower controller.scenarios or set forecast.sampling = "copula"'
                )
            return np.array(self.members[..., :count, :].mT, order="C").mT

        def draw() -> Array:
            return values_at(copula.scores(seed, minute, count, steps), *self)

        key = feed_id, np.shape(minute), np.asarray(minute).tobytes(), None if copula.nests_exactly else count
        return VALUES.at_least(count, key, draw) if feed_id else draw()

    def quantiles(self, levels: Array) -> Array:
        scores = ndtri(np.clip(levels, 1e-9, 1 - 1e-9))
        return values_at(np.broadcast_to(scores[:, None], (len(scores), self.members.shape[1])), *self)


@dataclass(frozen=True)
class Issue:
    """One issued forecast. It serves every step until the next, and reaches a horizon past the last of them.

    Its arrays are read-only and start at `step`. Scenarios are drawn once, so a controller may keep what it
    derives from them for as long as `Forecast.issue` is the same object.
    """

    step: int
    minute: int
    """When it was issued, in minutes since 1970 UTC."""
    ensemble: NetEnsemble
    seed: int
    copula: Copula | None
    """None if the members themselves are the scenarios."""
    paths: bool = True
    """Whether a member is a path through time. If not, members only give each step's distribution."""
    _drawn: dict[int, Array] = field(default_factory=dict, repr=False)
    feed_id: UUID | None = field(default=None, init=False)
    """With it, the runs of a feed share scenarios and quantiles. A copy by `replace` does not inherit it."""

    @property
    def members(self) -> Array:
        return self.ensemble.members

    @cached_property
    def mean(self) -> Array:
        return _read_only(np.add.reduce(self.members) / len(self.members))  # `mean` takes half again

    def quantiles(self, levels: ArrayLike) -> Array:
        """Shaped (levels, steps), from the distribution that copula scenarios follow."""
        wanted = np.atleast_1d(np.asarray(levels, dtype=float))
        compute = partial(self.ensemble.quantiles, wanted)
        if self.feed_id is None:
            return compute()
        return VALUES.at_least(len(wanted), (self.feed_id, self.minute, wanted.tobytes()), compute).copy("K")

    def scenarios(self, count: int) -> Array:
        """Shaped (count, steps) and stored step by step. Fewer scenarios are the first of more."""
        if count not in self._drawn:
            paths = self.ensemble.scenarios(count, self.copula, self.seed, self.minute, self.feed_id)
            self._drawn[count] = _read_only(np.asfortranarray(paths[:count]))
        return self._drawn[count]


def _read_only(array: Array) -> Array:
    array.flags.writeable = False
    return array


class Forecast:
    """Net load from the current step to the end of the horizon, or of the period if that comes first."""

    __slots__ = ("_window", "issue", "measured_kw", "steps")

    def __init__(self, issue: Issue, now: int, steps: int, measured_kw: Array) -> None:
        self.issue = issue
        self.steps = steps
        self.measured_kw = measured_kw
        """The truth of the first steps, as many as `forecast.perfect_steps` grants."""
        self._window = slice(now - issue.step, now - issue.step + steps)

    @property
    def mean(self) -> Array:
        """Shaped (steps,)."""
        return self._from_now(self.issue.mean)

    @property
    def members(self) -> Array:
        """Equally likely values, shaped (members, steps)."""
        return self._from_now(self.issue.members)

    def quantiles(self, levels: ArrayLike) -> Array:
        """Shaped (levels, steps)."""
        return self._from_now(self.issue.quantiles(levels))

    def scenarios(self, count: int) -> Array:
        """Equally likely paths, shaped (count, steps). Fewer scenarios are the first of more."""
        return self._from_now(self.issue.scenarios(count))

    def _from_now(self, issued: Array) -> Array:
        values = issued[..., self._window]
        if len(self.measured_kw):
            values = values.copy(order="K")
            values[..., : len(self.measured_kw)] = self.measured_kw
            values.flags.writeable = False
        return values
