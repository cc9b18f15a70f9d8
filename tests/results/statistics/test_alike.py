"""Rows that stand side by side average the same settings and replicates."""

import itertools

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

from results import ResultsWarning
from results.statistics.design import Design
from results.statistics.means import means
from results.statistics.notices import notices
from results.statistics.registry import answer
from results.statistics.run_summary import run_summary
from tests.results.folders import grid, saved

KIND = "controller_kind"
IDLE = {KIND: "idle"}
TWINS = ["first", "second"]


def told(folder, question="means", **arguments):
    found = answer(folder.folder, question, **arguments)
    return found.table, " | ".join(found.notes)


def with_failures(seed):
    """Two controllers with the same results, beside others that lack their axes. Runs of any may fail."""
    rng = np.random.default_rng(seed)
    situations = grid(plant_size=[1, 2, 3], seed=range(6))
    situations["weather"] = 10 * rng.standard_normal(len(situations))
    own = situations.merge(
        grid(forecast_error_scale=[0.5, 1.0, 2.0], controller_scenarios=[10, 20]), how="cross"
    )
    own = own.assign(
        cost=own["weather"] + rng.random(len(own)),
        mae_kw=own["forecast_error_scale"] * rng.uniform(1, 1.2, len(own)),
        guaranteed_violation=0.1,
        plan_violation_rate=rng.random(len(own)),
    )
    runs = pd.concat(
        [
            situations.assign(
                controller_kind="idle", cost=situations["weather"] + 5 * situations["plant_size"]
            ),
            situations.assign(controller_kind="hindsight", cost=situations["weather"] - 1),
            *(own.assign(controller_kind=kind) for kind in TWINS),
        ],
        ignore_index=True,
    ).drop(columns="weather")
    failed = rng.random(len(runs)) < [0.01, 0.05, 0.2][seed % 3]
    if seed % 2:
        failed |= (runs[KIND] == "second") & (runs["plant_size"] == 3) & (runs["seed"] > 0)
    return runs.assign(status=np.where(failed, "failed", "ok"), cost=runs["cost"].mask(failed))


ANALYSES = [
    ("compare", {"baseline": IDLE, "by": KIND}),
    ("compare", {"baseline": IDLE, "by": [KIND, "plant_size"]}),
    ("compare", {"baseline": IDLE}),
    ("means", {"by": KIND}),
    ("means", {"by": [KIND, "forecast_error_scale"]}),
    ("captured_saving", {"by": KIND}),
    ("error_price", {"by": KIND}),
    ("enough_scenarios", {"by": KIND}),
    ("guarantees", {"by": KIND}),
]


@pytest.mark.parametrize("seed", range(6))
def test_identical_controllers_get_identical_rows_whatever_fails(tmp_path, seed):
    found = saved(tmp_path, runs := with_failures(seed))
    summary = run_summary(Design(tmp_path)).table.query("axis == @KIND").rename(columns={"value": KIND})
    tables = [answer(found.folder, name, **arguments).table for name, arguments in ANALYSES]
    for table in [summary.drop(columns="axis"), *tables]:
        keys = [name for name in table if name.startswith(("plant_", "forecast_", "controller_scen"))]
        table = table[table.get("pairs", pd.Series(1, table.index)) > 0]
        first, second = (table[table[KIND] == kind].drop(columns=KIND) for kind in TWINS)
        if keys:  # a row whose runs all failed has nothing to be identical to
            first, second = first.merge(second[keys]), second.merge(first[keys])
        if len(keys) == 3:  # twins with no seed in common are shown as they are, and called not comparable
            ok = runs.query("status == 'ok'")
            sides = [ok[ok[KIND] == kind][[*keys, "seed"]] for kind in TWINS]
            shared = (
                sides[0].merge(sides[1]).merge(ok.query("controller_kind == 'idle'")[["plant_size", "seed"]])
            )
            first, second = (rows.merge(shared[keys].drop_duplicates()) for rows in (first, second))
        assert len(first)
        assert first.to_numpy(float) == pytest.approx(second.to_numpy(float), nan_ok=True)


@pytest.mark.parametrize("seed", range(3))
def test_the_order_of_rows_and_files_changes_no_answer(tmp_path, seed):
    runs, rng = with_failures(seed), np.random.default_rng(seed)
    for name in ("ordered", "shuffled"):
        saved(tmp_path / name, runs)
    rows = pq.read_table(whole := tmp_path / "shuffled/runs/part.parquet")
    whole.unlink()
    for number, places in enumerate(np.array_split(rng.permutation(len(rows)), 5)):
        pq.write_table(rows.take(places), whole.with_name(f"{number}.parquet"))

    def answers(folder):
        asked = [answer(folder, name, **arguments) for name, arguments in [*ANALYSES, ("sensitivity", {})]]
        return [*asked, run_summary(Design(folder))]

    for left, right in zip(answers(tmp_path / "ordered"), answers(tmp_path / "shuffled"), strict=True):
        pd.testing.assert_frame_equal(left.table.infer_objects(), right.table.infer_objects())
        assert left.notes == right.notes
    assert notices(Design(tmp_path / "ordered")) == notices(Design(tmp_path / "shuffled"))


def test_an_axis_of_one_controller_sets_nothing_aside(tmp_path):
    runs = pd.concat(
        [grid(controller_kind=["idle"]), grid(controller_kind=["mpc"], forecast_error_scale=[1.0, 3.0])]
    )
    found = saved(tmp_path, runs.assign(cost=[7.0, 1, 3]))
    for by in (KIND, "forecast_error_scale", None):
        assert told(found, by=by)[1] == ""
    assert list(found.means(by=KIND)["cost"]) == [7, 2]


@pytest.mark.parametrize("seeds", [2, 2500])
def test_a_plant_with_more_scenario_counts_weighs_no_more(tmp_path, seeds):
    runs = pd.concat(
        [
            grid(controller_kind=["idle", "mpc"], plant_size=[0, 10], seed=range(seeds)),
            grid(
                controller_kind=["many"], plant_size=[0, 10], seed=range(seeds), controller_scenarios=[5, 50]
            ),
        ]
    ).query("not (plant_size == 10 and controller_scenarios == 50)")
    found = saved(tmp_path, runs.assign(cost=runs["plant_size"] * (runs[KIND] != "idle") * 1.0))
    assert list(found.means(by=KIND)["cost"]) == pytest.approx([0, 5, 5])
    assert list(found.compare(IDLE, by=KIND)["difference"]) == pytest.approx([5, 5])


def test_the_sql_of_a_table_sets_the_same_runs_aside(tmp_path):
    found = saved(tmp_path, with_failures(1))
    shown = means(Design(tmp_path), {"cost": "cost"}, [KIND])
    assert "set aside" in shown.notes[-1]
    assert sorted(found.sql(shown.sql)["cost"]) == pytest.approx(sorted(shown.table["cost"]))


def test_a_row_whose_runs_all_failed_takes_nothing_from_the_others(tmp_path):
    runs = grid(controller_kind=["idle", "mpc", "broken"], seed=range(2)).assign(cost=[1.0, 3, 0, 0, 0, 0])
    table, notes = told(
        saved(tmp_path, runs.assign(status=["ok"] * 4 + ["failed"] * 2)), "compare", baseline=IDLE
    )
    assert list(table["pairs"]) == [2, 0] and table["difference"][0] == -2 and "set aside" not in notes


def test_a_row_that_shares_no_setting_is_shown_and_called_not_comparable(tmp_path):
    places = [("a", 1), ("a", 2), ("b", 1), ("c", 3)]
    runs = pd.DataFrame(places, columns=[KIND, "plant_size"])
    table, notes = told(saved(tmp_path, runs.assign(cost=runs["plant_size"] * 1.0)), by=KIND)
    assert list(table["cost"]) == [1, 1, 3]
    assert (
        "no match for: plant_size = 2" in notes and "not comparable with them: controller_kind = c" in notes
    )


def test_with_no_common_seed_the_controllers_of_each_plant_are_still_alike(tmp_path):
    runs = grid(plant_size=[0, 1], controller_kind=TWINS, seed=[0, 1])
    runs = runs.query("controller_kind == 'first' or seed == plant_size")
    table, notes = told(saved(tmp_path, runs.assign(cost=runs["seed"] * 1.0)))
    assert (
        list(table["cost"]) == [0, 0, 1, 1] and "rows that differ in plant_size are not comparable" in notes
    )


def test_listed_cases_are_matched_in_all_but_what_belongs_to_the_controller(tmp_path):
    columns = [KIND, "controller_horizon", "forecast_source"]
    cases = pd.DataFrame([("mpc", "24h", "a"), ("mpc", "24h", "b"), ("sdp", "8h", "a")], columns=columns)
    table, notes = told(saved(tmp_path, cases.assign(cost=[1.0, 9, 2]), {"case": columns}), by=KIND)
    assert list(table["cost"]) == [1, 2] and notes.endswith("no match for: forecast_source = b")


def test_cases_on_different_plants_are_called_not_comparable(tmp_path):
    cases = pd.DataFrame({KIND: ["mpc", "sdp"], "plant_kind": ["villa", "campus"]})
    with pytest.warns(ResultsWarning, match="also differ in plant_kind"):
        table = saved(tmp_path, cases.assign(cost=[1.0, 2]), {"case": list(cases)}).means(by=KIND)
    assert list(table["cost"]) == [1, 2]


def test_a_limit_that_is_not_set_does_not_stand_in_for_one_that_failed(tmp_path):
    runs = pd.DataFrame(itertools.product(TWINS, [None, 5.0]), columns=[KIND, "plant_limit_kw"])
    runs = runs.assign(cost=[1.0, 9, 1, 9], status=["ok"] * 3 + ["failed"])
    assert list(told(saved(tmp_path, runs), by=KIND)[0]["cost"]) == [1, 1]


def test_a_sample_keeps_its_points_and_drops_a_failed_one_for_all(tmp_path):
    points = pd.DataFrame({"plant_a": [1.0, 2, 6], "plant_b": [5.0, 4, 3]})
    runs = grid(controller_kind=TWINS).merge(points, how="cross")
    runs = runs.assign(cost=runs["plant_a"], status=["ok"] * 5 + ["failed"])
    found = saved(tmp_path, runs, {"x": list(points), "controller.kind": [KIND]}, roles={"x": "sample"})
    assert list(told(found, by=KIND)[0]["cost"]) == [1.5, 1.5]
    table, notes = told(found, by="plant_a")
    assert list(table["cost"]) == [1, 2, 6] and "not comparable" not in notes


def test_rows_that_share_one_error_scale_keep_their_own_prices(tmp_path):
    runs = pd.DataFrame({KIND: ["a", "a", "b", "b"], "forecast_error_scale": [0.0, 1, 1, 2]})
    runs = runs.assign(mae_kw=runs["forecast_error_scale"], cost=[0.0, 3, 0, 4])
    table, notes = told(saved(tmp_path, runs), "error_price")
    assert list(table["cost_per_kw"]) == pytest.approx([3, 4]) and "not comparable" in notes
