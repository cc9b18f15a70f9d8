import numpy as np
import pandas as pd
import pytest
from scipy.stats import qmc

from results import ResultsError, ResultsWarning
from tests.results.folders import grid, saved

KEYS = ["plant_a", "plant_b", "plant_c"]
FIRST_ORDER, TOTAL = [0.3139, 0.4424, 0], [0.5576, 0.4424, 0.2437]
"""Of the Ishigami function with a = 7 and b = 0.1, whose variance is 13.8446."""


def ishigami(runs):
    a, b, c = (runs[key] for key in KEYS)
    return np.sin(a) + 7 * np.sin(b) ** 2 + 0.1 * c**4 * np.sin(a)


def shares(found, **options):
    return found.sensitivity(**options).set_index("axis").sort_index()


def assert_ishigami(table, tolerance):
    assert list(table["first_order"]) == pytest.approx(FIRST_ORDER, abs=tolerance)
    assert list(table["total"]) == pytest.approx(TOTAL, abs=tolerance)


def midpoints(count):
    return np.pi * ((2 * np.arange(count) + 1) / count - 1)


def test_a_grid_gives_ishigamis_shares(tmp_path):
    runs = grid(plant_a=midpoints(12), plant_b=midpoints(12), plant_c=midpoints(100))
    assert_ishigami(shares(saved(tmp_path, runs.assign(cost=ishigami(runs)))), 0.001)


@pytest.mark.parametrize(("sampler", "tolerance"), [(qmc.Sobol, 0.003), (qmc.LatinHypercube, 0.003)])
def test_a_sample_gives_ishigamis_shares(tmp_path, sampler, tolerance):
    runs = pd.DataFrame(np.pi * (2 * sampler(3, seed=0).random(512) - 1), columns=KEYS)
    found = saved(tmp_path, runs.assign(cost=ishigami(runs)), {"x": KEYS}, roles={"x": "sample"})
    assert_ishigami(shares(found), tolerance)


def test_noise_as_large_as_the_signal_is_set_apart(tmp_path):
    runs = grid(plant_a=midpoints(12), plant_b=midpoints(12), plant_c=midpoints(60), seed=range(3))
    noise = np.sqrt(13.8446) * np.random.default_rng(0).standard_normal(len(runs))
    table = shares(saved(tmp_path, runs.assign(cost=ishigami(runs) + noise)))
    assert_ishigami(table, 0.015)
    assert table["noise"].iloc[0] == pytest.approx(0.5, abs=0.01)


def test_an_axis_of_one_controller_has_no_effect_on_the_others(tmp_path):
    """With k for mpc and x = ±1, ±3, the cost is k·(2 + x): its parts have the variances 1, 1.25 and 1.25."""
    mpc = grid(controller_kind=["mpc"], forecast_error_scale=[-3.0, -1, 1, 3])
    runs = pd.concat([grid(controller_kind=["idle"]), mpc])
    found = saved(tmp_path, runs.assign(cost=(2 + runs["forecast_error_scale"]).fillna(0)))
    table = shares(found)
    assert list(table["first_order"]) == pytest.approx([1 / 3.5, 1.25 / 3.5])
    assert list(table["total"]) == pytest.approx([2.25 / 3.5, 2.5 / 3.5])
    assert shares(found, where={"controller_kind": "mpc"})["first_order"].to_dict() == {
        "forecast.error_scale": pytest.approx(1)
    }


def test_a_failed_run_does_not_turn_its_weather_into_an_effect(tmp_path):
    runs = grid(plant_a=range(5), plant_b=range(5), seed=range(6))
    runs = runs.assign(cost=100.0 * runs["seed"] + runs["plant_a"], status=["failed"] + ["ok"] * 149)
    with pytest.warns(ResultsWarning) as told:
        table = shares(saved(tmp_path, runs))
    assert any(str(warning.message).endswith("no match for: seed = 0") for warning in told)
    assert list(table["total"]) == pytest.approx([1, 0], abs=1e-9)


def test_gaps_are_filled_in_if_no_seed_has_every_setting(tmp_path):
    runs = grid(plant_a=range(5), plant_b=range(5), seed=range(6))
    failed = (runs.index % 7 == 0) & (runs.index < 36)
    runs = runs.assign(cost=runs["plant_a"] + 0.1 * runs["seed"], status=np.where(failed, "failed", "ok"))
    with pytest.warns(ResultsWarning) as told:
        table = shares(saved(tmp_path, runs))
    assert any("filled in" in str(warning.message) for warning in told)
    assert list(table["total"]) == pytest.approx([1, 0], abs=0.01)


def test_impossible_combinations_are_left_out_and_told(tmp_path):
    runs = grid(controller_scenarios=[10, 50, 100], controller_discard=[0, 5, 20])
    runs = runs.query("controller_discard < controller_scenarios").assign(
        cost=lambda rows: 1.0 * rows["controller_discard"]
    )
    with pytest.warns(ResultsWarning, match="left out, for want of runs"):
        assert list(shares(saved(tmp_path, runs))["total"]) == pytest.approx([1, 0])


def test_there_are_no_shares_without_an_axis_or_an_effect(tmp_path):
    with pytest.raises(ResultsError, match="differ along no axis"):
        saved(tmp_path / "none", grid(seed=[0, 1]).assign(cost=[1.0, 2.0])).sensitivity()
    with pytest.warns(ResultsWarning, match="no axis moves cost"):
        assert shares(saved(tmp_path / "flat", grid(plant_a=[0, 1]).assign(cost=1.0)))["total"].isna().all()
