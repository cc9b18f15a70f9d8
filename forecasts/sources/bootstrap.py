"""Paths of net load from a one-step model, with its residuals drawn again by hour of day.

These are the three models of Csáji, Kis and Kovács (section 5.1), whose energy balance is minus net load.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field
from scipy.special import ndtr

from forecasts.numerics.random_streams import white_paths
from forecasts.parameters import Array, DataError
from forecasts.site.site import Site
from forecasts.site.timeline import Timeline
from forecasts.sources.models import one_step
from forecasts.sources.models.box_jenkins import fit_box_jenkins
from forecasts.sources.models.narx import fit_mlp, fit_svr
from forecasts.sources.models.one_step import Cases, OneStep, OrderScore, Slots
from forecasts.sources.models.path_kernels import draw_residuals
from forecasts.sources.source import Forecaster, Inputs
from forecasts.sources.trained import LEAST_DAYS, Term, TrainedSource, term_at


class BootstrapSource(TrainedSource, ABC):
    members: int = Field(default=50, ge=1, le=10_000)
    """How many paths are simulated."""
    order: int = Field(default=1, ge=1, le=48)
    """How many past steps the model reads."""
    cross_validate: bool = False
    """Whether to take the best order from 1 to `order`, by ten-fold cross-validation on the first window."""

    @abstractmethod
    def learn(self, cases: Cases, daily: Array) -> OneStep: ...

    def member_count(self, timeline: Timeline) -> int:
        return self.members

    def order_scores(self, net_kw: ArrayLike, steps_per_day: int) -> list[OrderScore]:
        """The cross-validated one-step RMSE of each order from 1 to `order`, as in the paper's Table 1."""
        series, least = np.asarray(net_kw, dtype=float), self.order + 2 * steps_per_day
        if series.ndim != 1 or len(series) < least or not np.isfinite(series).all():
            raise ValueError(
                f"cross-validation needs one series of at least {least} values, with none missing"
            )
        return one_step.cross_validate(self.learn, series, steps_per_day, range(1, self.order + 1))

    def fit(self, site: Site, horizon: int, inputs: Inputs) -> tuple[Forecaster, ...]:
        timeline, terms = site.timeline, tuple(self.terms(site.timeline))
        order = self.order
        if self.cross_validate:
            scores = self.order_scores(_window(site, terms[0]), timeline.per_day)
            order = min(scores, key=lambda score: score.rmse).order
        paths = _Paths(target="net", updates=self.updates(timeline), terms=terms, source=self, order=order)
        for term in terms:
            if term.stop > 0:  # the history's models serve only a calibration or a copula, and wait for that
                paths.fitted(site, term)
        return (paths,)

    def read(self, site: Site, folder: Path) -> Inputs:
        most = (LEAST_DAYS - 2) * site.timeline.per_day
        if self.order > most:
            raise DataError(
                f"forecast.order = {self.order} is too long for this site.step; set at most {most}"
            )
        return Inputs()


class BoxJenkins(BootstrapSource):
    """A Box-Jenkins model of net load, driven by its mean at each time of day."""

    def learn(self, cases: Cases, daily: Array) -> OneStep:
        return fit_box_jenkins(cases, daily)


class NarxMlp(BootstrapSource):
    """A small neural network on past net load and its mean at each time of day."""

    def learn(self, cases: Cases, daily: Array) -> OneStep:
        return fit_mlp(cases, daily)


class NarxSvr(BootstrapSource):
    """Support vector regression on past net load and its mean at each time of day."""

    def learn(self, cases: Cases, daily: Array) -> OneStep:
        return fit_svr(cases, daily)


def _window(site: Site, term: Term) -> Array:
    return site.past("net", term.first)[site.timeline.history + term.trained_from :]


@dataclass(frozen=True)
class _Residuals:
    by_hour: Array
    """All residuals, hour after hour."""
    firsts: Slots
    """For each slot, where its hour's residuals start, and how many they are."""
    counts: Slots

    @classmethod
    def of(cls, model: OneStep, cases: Cases, per_day: int) -> "_Residuals":
        hour_of = np.arange(per_day) * 24 // per_day
        hours = hour_of[cases.slots]
        counts = np.bincount(hours, minlength=24)
        residuals = cases.outcomes - model(cases.lags, cases.slots)
        return cls(
            residuals[np.argsort(hours, kind="stable")], (counts.cumsum() - counts)[hour_of], counts[hour_of]
        )

    def draw(self, uniform: Array, slots: Slots, noise: Array) -> None:
        """Fill `noise`, which like `uniform` is shaped (steps, members)."""
        draw_residuals(self.by_hour.copy(), self.firsts[slots], self.counts[slots], uniform, noise)


@dataclass(frozen=True, kw_only=True)
class _Paths(Forecaster):
    terms: tuple[Term, ...]
    source: BootstrapSource
    order: int
    fits: dict[Term, tuple[OneStep, _Residuals]] = field(default_factory=dict)

    def fitted(self, site: Site, term: Term) -> tuple[OneStep, _Residuals]:
        if term not in self.fits:
            per_day = site.timeline.per_day
            cases = one_step.cases_of(_window(site, term), self.order, term.trained_from, per_day)
            model = self.source.learn(cases, one_step.daily_means(cases, per_day))
            self.fits[term] = model, _Residuals.of(model, cases, per_day)
        return self.fits[term]

    def predict(self, site: Site, now: int, steps: int, seed: int) -> Array:
        timeline, order, members = site.timeline, self.order, self.source.members
        model, residuals = self.fitted(site, self.terms[term_at(self.terms, now)])
        slots = (now + np.arange(steps)) % timeline.per_day
        uniform = ndtr(white_paths(seed, "bootstrap", timeline.minute_at(now), members, steps).T)
        paths = np.empty((order + steps, members))
        paths[:order] = site.past("net", now)[-order:, None]
        residuals.draw(uniform, slots, paths[order:])
        model.continue_paths(paths, slots)
        return paths[order:].T
