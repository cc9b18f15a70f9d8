"""A plug-in may wrap a built-in policy, and hand it other forecasts than the feed's."""

from dataclasses import replace
from pkgutil import resolve_name

import numpy as np
import pytest

from controllers import Policy
from controllers.registry import CONTROLLERS
from forecasts import Forecast
from forecasts.forecast import NetEnsemble
from plants import Storage
from sweep.closed_loop import simulate
from tests.rigs import feed_for, synthetic_site

KEYS = {"battery": {"charge_kw": 3, "discharge_kw": 3}, "tariff": {"buy": {"00:00": 0.1, "07:00": 0.4}}}
EXACT, ON_GRID = Storage(**KEYS), Storage(converter={"losses": "constant"}, **KEYS)
SITE = synthetic_site(EXACT, step="1h", days=1)


def battery_kw(kind, plant, alter=None, feed=None):
    class Altering(Policy):
        def __init__(self, inner):
            self.inner = inner

        def decide(self, seen):
            return self.inner.decide(replace(seen, _forecast=alter(seen.forecast, seen.step)))

    class Wrapped(resolve_name(CONTROLLERS[kind])):
        def start(self, setting):
            return Altering(super().start(setting)) if alter else super().start(setting)

    controller = Wrapped(horizon="12h", **{"scenarios": 9} if "scenario" in kind else {})
    return simulate(SITE, plant, controller, feed or feed_for(SITE, plant, controller), 0).steps["battery_kw"]


def raised_from(first):
    def alter(forecast, step):
        ensemble = NetEnsemble(*(each + (step >= first) for each in forecast.issue.ensemble))
        issue = replace(forecast.issue, ensemble=ensemble, _drawn={})
        return Forecast(issue, step, forecast.steps, forecast.measured_kw)

    return alter


@pytest.mark.parametrize("kind", ["pdp", "scenario_mpc"])
def test_an_altered_issue_shares_nothing_with_the_feed_s_other_runs(kind):
    feed = feed_for(SITE, EXACT, resolve_name(CONTROLLERS[kind])(horizon="12h"))
    altered, plain = battery_kw(kind, EXACT, raised_from(0), feed), battery_kw(kind, EXACT, None, feed)
    np.testing.assert_array_equal(plain, battery_kw(kind, EXACT))
    assert not np.allclose(altered, plain)


@pytest.mark.parametrize(("kind", "plant"), [("scenario_mpc", EXACT), ("mpc", ON_GRID), ("sdp", ON_GRID)])
def test_another_issue_of_the_same_step_is_planned_anew(kind, plant):
    later, never = (battery_kw(kind, plant, raised_from(first)) for first in (1, 99))
    assert later[0] == never[0] and not np.allclose(later[1:3], never[1:3])


@pytest.mark.parametrize("kind", ["mpc", "scenario_mpc", "scenario_approach"])
def test_a_forecast_s_own_mean_and_scenarios_count(kind):
    class Raised(Forecast):
        mean = property(lambda self: Forecast.mean.fget(self) + 1)

        def scenarios(self, count):
            return super().scenarios(count) + 1

    own = battery_kw(
        kind, EXACT, lambda given, step: Raised(given.issue, step, given.steps, given.measured_kw)
    )
    np.testing.assert_allclose(own, battery_kw(kind, EXACT, raised_from(0)), atol=1e-6)


@pytest.mark.parametrize("kind", ["scenario_mpc", "scenario_approach"])
@pytest.mark.parametrize(
    ("members", "steps", "message"),
    [
        ({"mean": np.zeros(13)}, 12, r"Odd.mean is shaped \(13,\); give one value for each of its 12 steps"),
        ({"mean": np.zeros((12, 1))}, 12, r"Odd.mean is shaped \(12, 1\)"),
        ({"scenarios": lambda _, count: np.zeros((2, 12))}, 12, r"shaped \(2, 12\); give \(9, 12\)"),
        ({"scenarios": lambda _, count: np.zeros((12, 9))}, 12, r"shaped \(12, 9\); give \(9, 12\)"),
        ({"mean": np.zeros(25)}, 25, "Odd.steps is 25; give 1 to 24"),
    ],
)
def test_a_forecast_of_the_wrong_shape_reaches_no_kernel(kind, members, steps, message):
    odd = type("Odd", (Forecast,), members)
    with pytest.raises(ValueError, match=message):
        battery_kw(kind, EXACT, lambda given, step: odd(given.issue, step, steps, given.measured_kw))


@pytest.mark.parametrize(("kind", "plant"), [("scenario_mpc", EXACT), ("mpc", ON_GRID), ("sdp", ON_GRID)])
def test_the_horizon_may_grow(kind, plant):
    def short_at_first(forecast, step):
        return Forecast(forecast.issue, step, forecast.steps if step else 1, forecast.measured_kw)

    def whole(forecast, step):
        return forecast

    grown, always = (battery_kw(kind, plant, alter) for alter in (short_at_first, whole))
    assert grown[0] == pytest.approx(3)  # one step ahead, selling is best
    np.testing.assert_allclose(grown[16:], always[16:], atol=1e-6)  # the sun has filled both batteries
