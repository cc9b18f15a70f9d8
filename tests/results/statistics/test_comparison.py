import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

from results import ResultsError, ResultsWarning
from results.statistics.intervals import block_bootstrap_half_width
from tests.results.folders import covered, grid, quietly, saved

IDLE = {"controller_kind": "idle"}


@pytest.fixture
def runs():
    """`idle` has no error scale. The weather moves cost a hundred times more than anything else."""
    rng = np.random.default_rng(0)
    idle = grid(controller_kind=["idle"], seed=range(6))
    mpc = grid(controller_kind=["mpc"], forecast_error_scale=[0.0, 1.0, 2.0], seed=range(6))
    runs = pd.concat([idle, mpc], ignore_index=True)
    weather = 100 * rng.standard_normal(6)[runs["seed"]]
    return runs.assign(cost=weather + (runs["forecast_error_scale"] - 5).fillna(0) + rng.standard_normal(24))


def costs(runs, condition):
    return runs.query(condition).sort_values("seed")["cost"].to_numpy()


def test_differences_match_scipys_paired_test(tmp_path, runs):
    table = saved(tmp_path, runs.sample(frac=1, random_state=0)).compare(IDLE)
    assert list(table) == [
        "controller_kind",
        "forecast_error_scale",
        "difference",
        "ci_low",
        "ci_high",
        "pairs",
    ]
    assert list(table["forecast_error_scale"]) == [0, 1, 2]
    for row in table.itertuples():
        own = costs(runs, f"forecast_error_scale == {row.forecast_error_scale}")
        expected = stats.ttest_rel(own, costs(runs, "controller_kind == 'idle'")).confidence_interval()
        assert (row.ci_low, row.ci_high, row.pairs) == pytest.approx((*expected, 6))


def test_a_controller_that_lacks_an_axis_meets_the_baseline_at_each_of_its_values(tmp_path, runs):
    found = saved(tmp_path, runs)
    forward, backward = found.compare(IDLE), found.compare({"controller.kind": "mpc"})
    assert list(backward["controller_kind"]) == ["idle"] * 3
    assert list(backward["difference"]) == pytest.approx(list(-forward["difference"]))


def test_runs_that_share_a_seed_count_as_one_pair(tmp_path, runs):
    table = saved(tmp_path, runs).compare(IDLE, by="controller_kind")
    own = runs.query("controller_kind == 'mpc'").groupby("seed")["cost"].mean()
    expected = stats.ttest_rel(own, costs(runs, "controller_kind == 'idle'")).confidence_interval()
    assert list(table.iloc[0][["ci_low", "ci_high", "pairs"]]) == pytest.approx([*expected, 6])


def test_where_holds_an_axis(tmp_path, runs):
    found = saved(tmp_path, runs)
    held = found.compare(IDLE, by=[], where={"forecast_error_scale": "1"})
    assert held["difference"].item() == pytest.approx(found.compare(IDLE)["difference"][1])


@pytest.mark.parametrize("seeds", [2, 3, 5, 20])
def test_intervals_cover_95_percent_for_any_number_of_pairs(tmp_path, seeds):
    rng, experiments = np.random.default_rng(seeds), 4000
    runs = grid(plant_size=range(experiments), seed=range(seeds), controller_kind=["idle", "mpc"])
    weather = np.repeat(50 * rng.standard_normal(experiments * seeds), 2)
    runs["cost"] = weather - 3 * (runs["controller_kind"] == "mpc") + rng.standard_normal(len(runs))
    assert covered(saved(tmp_path, runs).compare(IDLE), -3) == pytest.approx(0.95, abs=0.011)


def test_failed_and_missing_partners_are_told(tmp_path, runs):
    runs = runs.assign(status=["failed"] + ["ok"] * 23).drop(index=1)
    with pytest.warns(ResultsWarning) as told:
        table = saved(tmp_path, runs, planned_runs=24).compare(IDLE)
    assert list(table["pairs"]) == [4, 4, 4]
    assert [str(warning.message) for warning in told] == [
        "3 of 18 pairs are left out, as a run failed",
        "3 of 18 pairs are left out, as the partner is missing",
        "1 planned runs are not done yet",
    ]


def test_a_setting_with_no_partner_keeps_its_row(tmp_path):
    runs = grid(controller_kind=["idle", "mpc"], plant_size=[1, 2], seed=[0, 1]).assign(cost=range(8))
    with pytest.warns(ResultsWarning, match="partner is missing"):
        table = saved(tmp_path, runs.query("controller_kind == 'mpc' or plant_size == 1")).compare(IDLE)
    assert list(table["pairs"]) == [2, 0]


def test_listed_cases_are_paired_with_the_case_that_differs_least(tmp_path):
    cases = pd.DataFrame(
        {
            "controller_kind": ["mpc", "mpc", "sdp", "sdp"],
            "forecast_source": ["a", "b"] * 2,
            "cost": [1.0, 10, 3, 14],
        }
    )
    runs = cases.merge(grid(seed=[0, 1]), how="cross")
    table = saved(tmp_path, runs, {"case": ["controller_kind", "forecast_source"]}).compare(
        {"controller_kind": "mpc"}
    )
    assert list(table["difference"]) == [2, 4]


def test_a_listed_case_does_not_take_on_the_keys_of_its_only_partner(tmp_path):
    cases = {"controller_kind": ["mpc", "greedy"], "forecast_source": ["perfect", None]}
    found = saved(tmp_path, pd.DataFrame(cases | {"cost": [1.0, 3]}), {"case": list(cases)})
    row = quietly(found.compare, {"controller_kind": "mpc"}).iloc[0]
    assert row["difference"] == 2 and "forecast_source" not in row


def test_windows_are_the_replicates_and_their_seeds_are_averaged(tmp_path):
    starts = pd.date_range("2024-01-01", periods=4, freq="7D").date
    runs = grid(controller_kind=["idle", "mpc"], site_start=starts, seed=[0, 1, 2])
    runs["cost"] = np.random.default_rng(0).standard_normal(24)
    axes = {"controller.kind": ["controller_kind"], "window": ["site_start"]}
    table = saved(tmp_path, runs, axes, roles={"window": "replicate"}).compare(IDLE)
    idle, mpc = runs["cost"].to_numpy().reshape(2, 4, 3).mean(axis=2)
    expected = stats.ttest_rel(mpc, idle).confidence_interval()
    assert list(table.iloc[0][["ci_low", "ci_high", "pairs"]]) == pytest.approx([*expected, 4])


@pytest.mark.parametrize(
    ("days", "correlation", "least"), [(7, 0, 0.94), (30, 0, 0.94), (30, 0.3, 0.92), (365, 0.6, 0.925)]
)
def test_the_block_bootstrap_covers_correlated_days(days, correlation, least):
    noise = np.random.default_rng(days).standard_normal((4000, days + 50))
    daily = signal.lfilter([1], [1, -correlation], noise)[:, 50:]
    assert least <= np.mean(np.abs(daily.sum(axis=1)) <= block_bootstrap_half_width(daily)) <= 0.975


def test_the_bootstraps_closed_form_matches_drawn_blocks():
    rng = np.random.default_rng(0)
    daily = rng.exponential(size=36)
    drawn = daily[(rng.integers(36, size=(100_000, 6, 1)) + np.arange(6)) % 36].sum(axis=(1, 2))
    blocks = np.array([np.roll(np.arange(36) < 6, shift) for shift in range(36)]) - 1 / 6
    form = blocks.T @ blocks
    freedom = np.trace(form) ** 2 / np.trace(form @ form)
    expected = stats.t.ppf(0.975, freedom) * drawn.std() * np.sqrt(6 / 5)
    assert block_bootstrap_half_width(daily) == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("seeds", [1, 3])
def test_one_measured_period_gets_its_interval_from_the_days(tmp_path, seeds):
    hourly = dict(zip(["idle", "mpc"], np.random.default_rng(0).exponential(size=(2, 24 * 16)), strict=True))
    times = pd.date_range("2024-05-31 22:00", periods=24 * 16, freq="h", tz="UTC")
    runs = grid(controller_kind=hourly, seed=range(seeds))
    runs = runs.assign(
        run_id=runs.index.map(str), cost=[hourly[kind].sum() for kind in runs["controller_kind"]]
    )
    steps = pd.concat(
        pd.DataFrame({"run_id": run.run_id, "time": times, "cost": hourly[run.controller_kind]})
        for run in runs.itertuples()
    )
    with pytest.warns(ResultsWarning, match="block bootstrap over days"):
        row = saved(tmp_path, runs, steps=steps, measured=True).compare(IDLE).iloc[0]
    daily = (hourly["mpc"] - hourly["idle"]).reshape(16, 24).sum(axis=1)
    assert row["difference"] == pytest.approx(daily.sum())
    assert row["ci_high"] - row["difference"] == pytest.approx(block_bootstrap_half_width(daily))


def test_one_pair_with_no_steps_has_no_interval_and_is_told_the_cure(tmp_path, runs):
    with pytest.warns(ResultsWarning, match=r"no interval.*output\.steps"):
        table = saved(tmp_path, runs.query("seed == 0")).compare(IDLE)
    assert table["ci_low"].isna().all() and table["difference"].notna().all()


@pytest.mark.parametrize(
    ("baseline", "metric", "message"),
    [
        ({"controler_kind": "idle"}, "cost", "did you mean controller_kind"),
        ({"controller_kind": "idel"}, "cost", "choose from idle, mpc"),
        ({"controller_kind": "x' OR '1' = '1"}, "cost", "choose from idle, mpc"),
        ({"seed": 0}, "cost", "what runs are paired by"),
        ({}, "cost", "baseline is empty"),
        ("idle", "cost", "names no value of an axis"),
        (IDLE, "cots", "did you mean cost"),
        (IDLE, "status", "not a measure"),
    ],
)
def test_a_bad_question_gets_its_cure(tmp_path, runs, baseline, metric, message):
    with pytest.raises(ResultsError, match=message):
        quietly(saved(tmp_path, runs).compare, baseline, metric)


def test_rounding_that_leans_one_way_is_no_effect(tmp_path):
    runs = grid(forecast_calibration=["none", "analog"], seed=range(8))
    cost = 50.0 + runs.seed + 1e-13 * (runs.forecast_calibration == "analog")
    [row] = quietly(
        saved(tmp_path, runs.assign(cost=cost)).compare, {"forecast_calibration": "none"}
    ).itertuples()
    assert (row.difference, row.ci_low, row.ci_high) == (0, 0, 0)
