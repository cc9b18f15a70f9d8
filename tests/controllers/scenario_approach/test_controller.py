"""The scenario approach in closed loop."""

import numpy as np
import pytest

from controllers.scenario_approach.controller import AffinePolicy, ScenarioApproach
from forecasts.sources.ensemble import SyntheticEnsemble
from plants.street_lighting import StreetLighting
from sweep import closed_loop
from tests.rigs import run_once, synthetic_site

PLANT = StreetLighting()


def totals(seed=0, days=3, pv_kwp=10, plant=PLANT, source=None, forecast=None, **keys):
    synthetic = {"pv_kwp": pv_kwp, "load_kw": 1.2, "load_shape": "lighting"}
    site = synthetic_site(plant, seed, days=days, synthetic=synthetic)
    controller = ScenarioApproach(**{"horizon": "6h"} | keys).completed(plant, site.timeline)
    return run_once(site, plant, controller, source, seed=seed, **forecast or {}).totals


@pytest.mark.parametrize(
    ("keys", "variables"),
    [
        ({"policy": "time_independent", "order": 1}, 3),
        ({"policy": "time_independent", "order": 2}, 4),
        ({"policy": "past_order", "order": 2}, 6 + 9 + 1),
        ({"policy": "full"}, 6 + 15 + 1),
    ],
)
def test_variables_are_the_coefficients_and_the_cost_bound(keys, variables):
    assert totals(days=1, scenarios=50, **keys)["decision_variables"] == variables


def test_the_default_sample_just_certifies_delta():
    assert totals(days=1, order=2, delta=0.1)["guaranteed_violation"] == pytest.approx(0.1, abs=1e-3)


@pytest.mark.parametrize("keys", [{}, {"policy": "past_order", "deviations": True, "reoptimize_steps": 3}])
def test_both_solvers_reach_the_same_bound_on_every_plan_of_a_run(keys, monkeypatch):
    solve, bounds = AffinePolicy.solve, []

    def solve_both(policy, *program):
        plain = AffinePolicy(policy.controller.model_copy(update={"solver": "reference"}), policy.setting)
        solution = solve(policy, *program)
        bounds.append((solution.cost_bound, solve(plain, *program).cost_bound))
        return solution

    monkeypatch.setattr(AffinePolicy, "solve", solve_both)
    monkeypatch.setattr(closed_loop, "compiles", lambda *_: False)
    totals(days=1, scenarios=20, **keys)
    assert len(bounds) == 24 / keys.get("reoptimize_steps", 1)
    np.testing.assert_allclose(*zip(*bounds, strict=True), atol=1e-4)


def test_a_perfect_forecast_breaks_no_plan():
    found = totals(scenarios=5, policy="past_order", forecast={"error_scale": 0})
    assert found["plan_violation_rate"] == found["violation_rate"] == found["fallback_rate"] == 0


def test_narrow_forecasts_void_the_guarantee_and_wide_ones_keep_it():
    def observed_and_promised(dispersion):
        source = SyntheticEnsemble(dispersion=dispersion, load="perfect")
        runs = [totals(seed, days=7, source=source, scenarios=100) for seed in range(6)]
        return np.mean([run["plan_violation_rate"] for run in runs]), runs[0]["guaranteed_violation"]

    (narrow, promised), (wide, _) = observed_and_promised(0.2), observed_and_promised(1)
    assert wide < promised < narrow


@pytest.mark.parametrize("rule", ["reward", "multiplier"])
def test_discarding_weakens_the_guarantee_and_breaks_more_plans(rule):
    kept, discarded = (totals(days=7, scenarios=200, discard=each, discard_rule=rule) for each in (0, 60))
    assert discarded["guaranteed_violation"] > kept["guaranteed_violation"]
    assert discarded["plan_violation_rate"] > kept["plan_violation_rate"]
    assert 0 < discarded["discards_violated"] <= 1 and np.isnan(kept["discards_violated"])


def test_infeasible_steps_are_counted_and_acting_on_deviations_avoids_most():
    plain, deviating = (totals(pv_kwp=21, horizon="12h", deviations=each) for each in (False, True))
    assert plain["fallback_rate"] > 0.1 > deviating["fallback_rate"]
