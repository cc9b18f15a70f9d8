import numpy as np
import pandas as pd
import pytest
from scipy import stats

from results import ResultsError, ResultsWarning
from tests.results.folders import covered, grid, saved


def test_means_match_scipy_and_leave_out_failed_runs(tmp_path):
    runs = grid(controller_kind=["mpc"], seed=range(6)).assign(
        cost=[1.0, 4, 2, 8, 5, 99], status=["ok"] * 5 + ["failed"]
    )
    with pytest.warns(ResultsWarning, match="1 runs failed"):
        row = saved(tmp_path, runs).means().iloc[0]
    expected = stats.ttest_1samp([1, 4, 2, 8, 5], 0).confidence_interval()
    assert [row["cost"], row["cost_low"], row["cost_high"]] == pytest.approx([4, *expected])


def test_the_captured_share_is_covered_95_percent_of_the_time(tmp_path):
    rng, shape = np.random.default_rng(0), (3000, 5)
    idle, possible = 30 * rng.standard_normal(shape), 10 + 2 * rng.standard_normal(shape)
    runs = grid(controller_kind=["idle", "hindsight", "mpc"], plant_size=range(3000), seed=range(5))
    runs["cost"] = np.ravel([idle, idle - possible, idle - 0.7 * possible + rng.standard_normal(shape)])
    table = saved(tmp_path, runs).captured_saving()
    assert table["captured"].mean() == pytest.approx(0.7, abs=0.005)
    assert covered(table, 0.7) == pytest.approx(0.95, abs=0.012)


def test_there_is_no_share_of_no_saving(tmp_path):
    runs = grid(controller_kind=["idle", "hindsight", "mpc"], seed=[0, 1]).assign(cost=[1.0, 2, 1, 2, 3, 4])
    assert saved(tmp_path, runs).captured_saving()["captured"].isna().all()


def test_the_price_of_error_is_not_misled_by_hard_weather(tmp_path):
    rng = np.random.default_rng(0)
    runs = grid(plant_size=range(2000), seed=range(4), forecast_error_scale=[0.5, 1, 2])
    hardness, own_slope = np.repeat(rng.uniform(1, 3, 8000), 3), np.repeat(rng.normal(2, 0.5, 8000), 3)
    runs["mae_kw"] = hardness * runs["forecast_error_scale"]
    runs["cost"] = 40 * hardness + own_slope * runs["mae_kw"] + 0.1 * rng.standard_normal(len(runs))
    assert np.polyfit(runs["mae_kw"], runs["cost"], 1)[0] > 5
    assert covered(saved(tmp_path, runs).error_price(), 2) == pytest.approx(0.95, abs=0.015)


def scenario_runs(excess, experiments=1):
    runs = grid(plant_size=range(experiments), controller_scenarios=list(excess), seed=range(12))
    noise = 0.1 * np.random.default_rng(0).standard_normal(len(runs))
    return runs.assign(cost=10.0 * runs["seed"] + runs["controller_scenarios"].map(excess) + noise)


def test_listed_cases_do_not_mix_other_forecasts_into_the_price(tmp_path):
    runs = grid(forecast_error_scale=[0.0, 1.0], forecast_perfect_steps=[0, 1], seed=range(2))
    mae, price = runs["forecast_error_scale"], 5 - 3 * runs["forecast_perfect_steps"]
    runs = runs.assign(mae_kw=mae, cost=price * mae)
    found = saved(tmp_path, runs, {"case": ["forecast_error_scale", "forecast_perfect_steps"]})
    assert list(found.error_price()["cost_per_kw"]) == pytest.approx([5, 2])
    assert list(found.error_price(where={"forecast_perfect_steps": 1})["cost_per_kw"]) == pytest.approx([2])


def test_forecasts_that_score_alike_give_no_price(tmp_path):
    runs = grid(controller_kind=["mpc", "sdp"], forecast_source=["a", "b"], seed=range(2))
    runs = runs.assign(cost=[1.0, 1, 2, 2] * 2, crps_kw=[1, 1, 1.001, 1.001, 1, 1, 1.5, 1.5])
    prices = saved(tmp_path, runs).error_price("crps_kw").set_index("controller_kind")["cost_per_kw"]
    assert prices.to_dict() == pytest.approx({"sdp": 2})


def test_the_interval_of_a_rate_stays_between_0_and_1(tmp_path):
    found = saved(tmp_path, grid(seed=range(2)).assign(cost=1.0, violation_rate=[0.1, 0.9]))
    assert list(found.means("violation_rate").iloc[0]) == [0.5, 0, 1, 2]


def test_an_empty_answer_is_told(tmp_path):
    runs = grid(controller_kind=["idle", "hindsight"], seed=range(2)).assign(cost=1.0)
    with pytest.warns(ResultsWarning, match="applies to no successful run"):
        assert saved(tmp_path, runs).captured_saving().empty


def test_enough_scenarios_is_the_first_count_on_the_plateau(tmp_path):
    found = saved(tmp_path, scenario_runs({5: 2, 20: 0.5, 100: 0, 400: 0, 1000: 0}, 500))
    table = found.enough_scenarios()
    assert table["enough"].min() == 100
    assert np.mean(table["enough"] == 100) >= 0.95  # although the best is picked from three that are equal
    assert set(found.enough_scenarios(tolerance=1)["enough"]) == {20}


def test_the_frontier_marks_what_nothing_beats_in_both(tmp_path):
    rng = np.random.default_rng(1)
    runs = grid(plant_size=[1, 2], controller_scenarios=[50, 100, 200], controller_discard=range(6))
    runs = runs.assign(cost=rng.integers(8, size=36) * 1.0, violation_rate=rng.integers(8, size=36) / 10)
    table = saved(tmp_path, runs).frontier()
    for row in table.itertuples():
        rivals = runs[runs["plant_size"] == row.plant_size]
        no_worse = rivals.query("cost <= @row.cost and violation_rate <= @row.violation_rate")
        assert (
            row.efficient == no_worse.query("cost < @row.cost or violation_rate < @row.violation_rate").empty
        )
    assert 2 <= table["efficient"].sum() < 36


def test_a_promise_is_broken_only_beyond_the_interval(tmp_path):
    observed = [0.04, 0.05, 0.06, 0.01, 0.11, 0.24, 0.29, 0.3, 0.31]
    runs = grid(forecast_spread_scale=[1.0, 1.5, 2.0], seed=range(3))
    runs = runs.assign(cost=0.0, guaranteed_violation=0.1, plan_violation_rate=observed)
    table = saved(tmp_path, runs).guarantees()
    assert list(table["observed"]) == pytest.approx([0.05, 0.12, 0.3])
    assert list(table["broken"]) == [False, False, True]


def test_grid_deviation_matches_numpy(tmp_path):
    power = np.random.default_rng(0).standard_normal((2, 3, 48))
    runs = grid(controller_kind=["hindsight", "mpc"], seed=range(3)).assign(cost=0.0)
    steps = grid(
        run_id=[f"r{place}" for place in range(6)], time=pd.date_range("2024-01-01", periods=48, freq="h")
    )
    found = saved(tmp_path, runs, steps=steps.assign(grid_kw=power.ravel()))
    row = found.grid_deviation({"controller_kind": "hindsight"}).iloc[0]
    for name, (base, own) in {"import": power.clip(0), "export": (-power).clip(0)}.items():
        assert row[f"{name}_variance_change"] == pytest.approx(
            np.mean(own.var(axis=1) / base.var(axis=1) - 1)
        )
        assert row[f"{name}_deviation_kw"] == pytest.approx(np.abs(own - base).mean())


@pytest.mark.parametrize(
    ("question", "cure"),
    [
        ("captured_saving", "no hindsight runs"),
        ("error_price", "forecast.error_scale"),
        ("enough_scenarios", "controller.scenarios"),
        ("frontier", "controller.discard"),
        ("guarantees", "scenario_approach"),
    ],
)
def test_a_measure_that_the_study_cannot_give_names_what_to_add(tmp_path, question, cure):
    found = saved(tmp_path, grid(controller_kind=["idle", "mpc"]).assign(cost=1.0))
    with pytest.raises(ResultsError, match=cure):
        getattr(found, question)()
