"""The compiled loop and the plain one give the same trajectory, for every built-in pairing."""

from pkgutil import resolve_name

import numpy as np
import pytest

from controllers import Unsuitable
from controllers.registry import CONTROLLERS
from controllers.rules import Greedy
from forecasts import feed as feeds
from plants import Battery, Decision, Storage
from plants.registry import PLANTS
from sweep import closed_loop
from sweep.closed_loop import compiled, setting_for, simulate
from tests.rigs import feed_for, run_once, synthetic_site

RULES = {
    "battery": {"settle": True, "grid_charging": False, "grid_export": False},
    "grid": {"curtail_at_negative_price": True, "import_limit_kw": 3},
}
CHARGES = [{"per_kw": 2, "every": "month"}, {"per_kw": 1, "every": "month", "hours": "16:00-21:00"}]
PLANT_CASES = {
    **{kind: (kind, {}) for kind in PLANTS if kind != "office"},
    "rules": ("villa", RULES),
    "negative_price": ("villa", {"battery": {"settle": True}}),
    "demand_charges": ("storage", {"tariff": {"demand_charges": CHARGES}}),
    "capped": ("household", {"tariff": {"demand_charges": CHARGES}}),
}
CONTROLLER_CASES = {
    **{kind: (kind, {}) for kind in CONTROLLERS},
    "holding_the_grid": ("mpc", {"hold": "grid", "terminal_value": 0.1}),
    "averaging": ("scenario_mpc", {"first_step": "average"}),
    "discarding": ("scenario_approach", {"discard": 2, "deviations": True, "reoptimize_steps": 2}),
}


def pairing(plant_case, controller_case):
    """Two days of hours, across the end of a month."""
    (plant_kind, plant_keys), (controller_kind, keys) = (
        PLANT_CASES[plant_case],
        CONTROLLER_CASES[controller_case],
    )
    plant, kind = resolve_name(PLANTS[plant_kind])(**plant_keys), resolve_name(CONTROLLERS[controller_kind])
    site = synthetic_site(plant, step="1h", start="2025-04-30")
    if plant_case in ("rules", "negative_price"):
        site.series["spot_price"] = site.series["spot_price"].copy()
        site.series["spot_price"][-14:-11] = -0.05
    small = {"scenarios": 9, "horizon": "8h", "quantiles": 5, "error_levels": 7, "charge_levels": 31}
    controller = kind(**{key: value for key, value in small.items() if key in kind.model_fields} | keys)
    return site, plant, controller.completed(plant, site.timeline)


@pytest.mark.parametrize("controller_case", CONTROLLER_CASES)
@pytest.mark.parametrize("plant_case", PLANT_CASES)
def test_both_loops_give_the_same_run(plant_case, controller_case, monkeypatch):
    site, plant, controller = pairing(plant_case, controller_case)
    try:
        controller.check(setting_for(site, plant, controller, 0))
    except Unsuitable:
        return  # test_contract.py holds which pairings are refused
    for limit in ("KEPT_MEAN_BYTES", "STRETCH_BYTES"):
        monkeypatch.setattr(feeds, limit, 500)  # so that the forecasts come in several stretches
    for perfect_steps in (0, 1, 3) if controller.uses_forecast else (0,):
        feed = feed_for(site, plant, controller, perfect_steps=perfect_steps)
        with monkeypatch.context() as patch:
            patch.delattr(closed_loop.plain, "follow")
            fast = simulate(site, plant, controller, feed, 0)
        with monkeypatch.context() as patch:
            patch.setattr(closed_loop, "compiles", lambda *_: False)
            plain = simulate(site, plant, controller, feed, 0)
        for name, column in plain.steps.items():
            np.testing.assert_allclose(fast.steps[name], column, rtol=0, atol=1e-9, err_msg=name)
        del fast.totals["decision_seconds"], plain.totals["decision_seconds"]
        assert fast.totals == pytest.approx(plain.totals, abs=1e-9, nan_ok=True)


class Stubborn(Greedy):
    def decide(self, seen):
        return Decision(battery_kw=0.1 * seen.step)


class Leaky(Battery):
    def stored_after(self, stored_kwh, battery_kw, hours):
        return 0.5 * super().stored_after(stored_kwh, battery_kw, hours)


def test_what_a_subclass_overrides_counts(monkeypatch):
    monkeypatch.delattr(compiled, "follow")
    site = synthetic_site(Storage(), step="1h")
    assert run_once(site, Storage(), Stubborn()).steps["battery_kw"][:3] == pytest.approx([0, 0.1, 0.2])
    idle = resolve_name(CONTROLLERS["idle"])()
    assert run_once(site, Storage(battery=Leaky()), idle).steps["stored_kwh"][:2] == pytest.approx(
        [2.5, 1.25]
    )


class Wary(Storage):
    def required_kwh(self, net_kw, hours):
        return np.full_like(net_kw, 7.0)


@pytest.mark.parametrize("converter", [{}, {"losses": "constant"}])
@pytest.mark.parametrize("kind", ["mpc", "scenario_mpc", "sdp"])
def test_plans_keep_a_subclass_s_own_reserve(kind, converter):
    plant, controller = (
        Wary(reserve_hours=1, converter=converter),
        resolve_name(CONTROLLERS[kind])(horizon="4h"),
    )
    steps = run_once(synthetic_site(plant, step="1h", days=1), plant, controller).steps
    assert steps["stored_kwh"].min() == pytest.approx(7, abs=0.11)


def test_the_scenario_approach_runs_such_a_plant_too():
    plant, controller = Wary(reserve_hours=1), resolve_name(CONTROLLERS["scenario_approach"])(scenarios=9)
    assert (
        0
        <= run_once(synthetic_site(plant, step="1h", days=1), plant, controller).totals["plan_violation_rate"]
        <= 1
    )
