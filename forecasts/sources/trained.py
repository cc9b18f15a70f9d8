"""Sources that are trained on a window of the past, and trained again as time goes on.

A model serves only the issues after its window. That holds for the history too, so the past forecasts from which
calibrations and the copula learn are out of sample.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from pydantic import Field

from forecasts.site.timeline import Timeline
from forecasts.sources.source import Source, Steps

LEAST_DAYS = 7
HINDCAST_SPACING = "1h"
"""Forecasts of the history are at least this far apart: closer ones have much the same errors."""


class Term(NamedTuple):
    """One model's steps: it learns from `trained_from` up to `first`, and serves from there up to `stop`."""

    trained_from: int
    first: int
    stop: int


class TrainedSource(Source):
    training_days: int = Field(default=30, ge=LEAST_DAYS)
    """How many past days a model learns from; fewer while the history is shorter."""
    refit_days: int = Field(default=7, ge=1)
    """How often the model is trained again, counted from the start of the period."""
    hindcast_days: int = Field(default=30, ge=7)
    """How many days before the period get forecasts too, for calibrations and the copula to learn from."""

    def least_history_days(self) -> int:
        return max(LEAST_DAYS, super().least_history_days())

    def updates(self, timeline: Timeline, history_days: int | None = None) -> Steps:
        updates = super().updates(timeline, history_days)
        hindcasts = updates[(updates >= -self.hindcast_days * timeline.per_day) & (updates < 0)]
        stride = -(-timeline.steps_in(HINDCAST_SPACING) // timeline.steps_in(self.update))
        return np.concatenate([hindcasts[::stride], updates[updates >= 0]])

    def terms(self, timeline: Timeline) -> Iterator[Term]:
        updates = self.updates(timeline)
        starts = np.unique(updates // (self.refit_days * timeline.per_day), return_index=True)[1]
        firsts = updates[starts].tolist()
        for first, stop in zip(firsts, [*firsts[1:], timeline.steps], strict=True):
            yield Term(max(first - self.training_days * timeline.per_day, -timeline.history), first, stop)


def term_at(terms: tuple[Term, ...], now: int) -> int:
    """The index of the term that serves step `now`."""
    return sum(term.first <= now for term in terms[1:])
