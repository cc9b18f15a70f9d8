"""The single run of a study, in this process, with any controller in place of the study's."""

import time
from typing import Any, NamedTuple

from controllers import Controller
from forecasts.feed import Feed, lazy_feed
from forecasts.site.from_spec import build_site
from sweep.closed_loop import setting_for, simulate
from sweep.study.planning import load_study, plan_study


class Timed(NamedTuple):
    seconds: float
    """CPU time of the whole run: forecasts, scenarios, the solver's set-up, decisions, plant and accounts."""
    totals: dict[str, float]


class Run:
    """The site is built beforehand, as it is once for a whole sweep."""

    def __init__(self, keys: dict[str, Any]) -> None:
        (case,) = plan_study(load_study({}, keys)).cases
        assert case.forecast
        self.choice, self.plant = case.forecast, case.plant.parameters
        self.controller = case.controller.parameters
        self.site = build_site(case.site.part.parameters, case.site.measurements, 0)
        self.setting = setting_for(self.site, self.plant, self.controller, 0)

    def feed(self) -> Feed:
        choice = self.choice
        forecasters = choice.source.parameters.fit(self.site, choice.horizon, choice.fetch())
        pipeline, calibration = choice.pipeline.parameters, choice.calibration.parameters
        return lazy_feed(self.site, forecasters, pipeline, calibration, choice.horizon, 0).keeping_issues()

    def timed(self, controller: Controller | None = None) -> Timed:
        started = time.process_time()
        accounts = simulate(self.site, self.plant, controller or self.controller, self.feed(), 0)
        return Timed(time.process_time() - started, accounts.totals)

    def typical(self, repeats: int = 9) -> Timed:
        """The median of several runs of the study's own controller, after one that compiles its kernels."""
        self.timed()
        return sorted((self.timed() for _ in range(repeats)), key=lambda run: run.seconds)[repeats // 2]
