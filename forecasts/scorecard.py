"""How good a feed's forecasts were: the rows of `forecast_scores/`, and each run's `mae_kw` and `crps_kw`.

Every step of the period counts once for each lead time within the horizon, where lead 0 is the step being
decided. Perfect first steps count as no error, and have no histogram.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from forecasts.feed import Feed
from forecasts.forecast import Issue
from forecasts.numerics.random_streams import stream
from forecasts.parameters import Array
from forecasts.site.daylight import daylight_by_day
from forecasts.verification.histograms import PIT_BINS, consistency_bars, moments_from
from forecasts.verification.paths import autocorrelation, autocorrelation_histograms, path_histograms
from forecasts.verification.reference_kernels import complete_history_crps
from forecasts.verification.tally import Tally

COLUMNS: dict[str, tuple[type, str]] = {
    "lead_hours": (float, "h"),
    "cases": (int, "count"),
    "mae_kw": (float, "kW"),
    "rmse_kw": (float, "kW"),
    "bias_kw": (float, "kW"),
    "crps_kw": (float, "kW"),
    "crps_skill": (float, "fraction"),
    "crps_reliability_kw": (float, "kW"),
    "crps_potential_kw": (float, "kW"),
    "pinball_kw": (float, "kW"),
    "coverage_80": (float, "fraction"),
    "z_mean": (float, "1"),
    "z_std": (float, "1"),
    "z_skewness": (float, "1"),
    "z_excess_kurtosis": (float, "1"),
    "rank_histogram": (list[int], "count"),
    "rank_consistency_bars": (list[int], "count"),
    "pit_histogram": (list[int], "count"),
    "pit_consistency_bars": (list[int], "count"),
    "z_histogram": (list[int], "count"),
    "average_rank_histogram": (list[int], "count"),
    "band_depth_histogram": (list[int], "count"),
    "path_consistency_bars": (list[int], "count"),
    "scenario_autocorrelation": (float, "1"),
    "actual_autocorrelation": (float, "1"),
    "scenario_autocorrelation_histogram": (list[int], "count"),
    "actual_autocorrelation_histogram": (list[int], "count"),
}
"""Each column of a scorecard's rows, with its type (float, int, list[float] or list[int]) and unit."""

PATH_SCENARIOS = 49
"""How many scenarios are verified as paths, as in van der Meer and co-authors."""
PATH_SPACING = "6h"
MOST_PATH_CASES = 250
_THINNING = 10
"""One scenario in so many gives the distribution of their autocorrelation, which costs a transform for each."""


@dataclass(frozen=True)
class Scorecard:
    mae_kw: float
    crps_kw: float
    by_lead: dict[str, Any]
    """For each of `COLUMNS`, one value for each lead time; None where there is none."""


class Scorer:
    """It takes a feed's issues in their order, so that they can be scored while they are made."""

    def __init__(self, feed: Feed) -> None:
        site, timeline = feed.site, feed.site.timeline
        self._feed, self._leads = feed, min(feed.horizon, timeline.steps)
        self._actual = site.actual("net", 0, timeline.steps)
        self._counted = np.ones(timeline.steps, dtype=bool)
        if feed.daytime_only:
            light = daylight_by_day(site.whole("pv"), timeline.per_day).ravel()
            self._counted = light[timeline.history : timeline.history + timeline.steps]
        days_ahead = -(-self._leads // timeline.per_day)
        reference = complete_history_crps(site.whole("net"), timeline.history, timeline.per_day, days_ahead)
        ties = stream(feed.seed, "ties", timeline.origin)
        self._tally = Tally(self._actual, reference, self._counted, self._leads, ties)
        self._paths = _PathSample(feed, self._leads)

    def add(self, issue: Issue, stop: int) -> None:
        self._tally.add(issue.step, stop - issue.step, issue.members)
        self._paths.offer(issue)

    def scorecard(self) -> Scorecard:
        columns = {"lead_hours": np.arange(self._leads) * self._feed.site.timeline.hours}
        columns |= _by_lead(self._tally.sums(), self._feed.perfect_steps)
        columns |= self._paths.columns(self._actual, self._counted)
        cases = columns["cases"]
        mae_kw, crps_kw = (
            float(np.nansum(columns[name] * cases) / cases.sum()) if cases.any() else np.nan
            for name in ("mae_kw", "crps_kw")
        )
        by_lead = {name: _cells(columns.get(name, []), self._leads) for name in COLUMNS}
        return Scorecard(mae_kw, crps_kw, by_lead)


def _cells(values: Any, leads: int) -> list[Any]:
    """Plain values for every lead, with None for those that are NaN or lacking."""
    given = values.tolist() if isinstance(values, np.ndarray) else values
    return [None if value != value else value for value in given] + [None] * (leads - len(given))


def _by_lead(sums: dict[str, Array], perfect_steps: int) -> dict[str, Any]:
    cases = sums["cases"].round().astype(int)
    forecast = np.arange(len(cases)) >= perfect_steps
    share = 1 / np.where(cases > 0, cases, np.nan)

    def mean(name: str) -> Array:
        return sums[name] * forecast * share

    def where_ranked(rows: list[Any]) -> list[Any]:
        return [row if ranked else None for row, ranked in zip(rows, forecast & (cases > 0), strict=True)]

    def bars(bins: int) -> list[Any]:
        return where_ranked([list(consistency_bars(count, bins)) for count in cases.tolist()])

    crps = mean("reliability") + mean("potential")
    reference = sums["reference"] * share
    z_mean, z_std, z_skewness, z_kurtosis = moments_from(sums["z_powers"] * share[:, None]).tolist()
    return {
        "cases": cases,
        "mae_kw": mean("absolute_error"),
        "rmse_kw": np.sqrt(mean("squared_error")),
        "bias_kw": mean("error"),
        "crps_kw": crps,
        "crps_skill": 1 - crps / np.where(reference > 1e-12, reference, np.nan),
        "crps_reliability_kw": mean("reliability"),
        "crps_potential_kw": mean("potential"),
        "pinball_kw": mean("pinball"),
        "coverage_80": np.where(forecast, sums["covered"], cases) / np.where(cases > 0, cases, np.nan),
        "z_mean": where_ranked(z_mean),
        "z_std": where_ranked(z_std),
        "z_skewness": where_ranked(z_skewness),
        "z_excess_kurtosis": where_ranked(z_kurtosis),
        "rank_histogram": where_ranked(sums["ranks"].tolist()),
        "rank_consistency_bars": bars(sums["ranks"].shape[1]),
        "pit_histogram": where_ranked(sums["pit"].tolist()),
        "pit_consistency_bars": bars(PIT_BINS),
        "z_histogram": where_ranked(sums["z"].tolist()),
    }


class _PathSample:
    """The scenarios of evenly spaced issues, over one whole horizon each."""

    def __init__(self, feed: Feed, leads: int) -> None:
        timeline = feed.site.timeline
        self._feed, self._leads = feed, leads
        spacing = timeline.steps_in(PATH_SPACING)
        # An odd multiple of the spacing goes on visiting several times of day.
        self._spacing = spacing * (-(-timeline.steps // (spacing * MOST_PATH_CASES)) | 1)
        self._steps: list[int] = []
        self._scenarios: list[Array] = []

    def offer(self, issue: Issue) -> None:
        available, steps = issue.members.shape
        if steps < self._leads or (self._steps and issue.step < self._steps[-1] + self._spacing):
            return
        most = available if issue.copula is None or available == 1 else PATH_SCENARIOS
        count = len(self._scenarios[0]) if self._scenarios else min(most, PATH_SCENARIOS)
        if count <= most:
            self._steps.append(issue.step)
            self._scenarios.append(issue.scenarios(count)[:, : self._leads].copy())

    def columns(self, actual: Array, counted: np.ndarray) -> dict[str, Any]:
        valid = np.array(self._steps)[:, None] + np.arange(self._leads)
        scenarios = np.array(self._scenarios)
        columns: dict[str, Any] = {
            "scenario_autocorrelation": autocorrelation(scenarios),
            "actual_autocorrelation": autocorrelation(actual[valid]),
            "scenario_autocorrelation_histogram": autocorrelation_histograms(scenarios[:, ::_THINNING]),
            "actual_autocorrelation_histogram": autocorrelation_histograms(actual[valid]),
        }
        where = counted[valid] & (np.arange(self._leads) >= self._feed.perfect_steps)
        if where.any():
            average, depth = path_histograms(scenarios, actual[valid], where, self._feed.seed)
            columns["average_rank_histogram"] = [average.tolist()]
            columns["band_depth_histogram"] = [depth.tolist()]
            columns["path_consistency_bars"] = [list(consistency_bars(int(depth.sum()), len(depth)))]
        return columns
