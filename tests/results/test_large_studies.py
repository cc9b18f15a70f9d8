"""Studies too large for every figure to show every value, and the shortcuts that make them affordable."""

import duckdb
import numpy as np
import pandas as pd
import pytest

from results import ResultsError
from results.report import _read
from results.report.site_spread import _range
from results.statistics import memory
from results.statistics.alike import selection
from results.statistics.design import Design
from results.statistics.measure_grid import distinct, numbered
from results.statistics.notices import notices
from results.statistics.sensitivity.polynomial_chaos import fit_expansion
from results.statistics.thinning import thinned
from tests.results.folders import grid, quietly, saved

CAPACITY, POWER, SCALE = "plant_battery_capacity_kwh", "plant_battery_charge_kw", "forecast_error_scale"


def test_the_report_of_a_large_grid_is_exact_and_says_what_it_leaves_out(tmp_path):
    runs = grid(**{CAPACITY: np.linspace(1, 9, 2101), POWER: np.arange(1.0, 11)})
    runs = runs.assign(cost=runs[CAPACITY] ** 2 + runs[POWER], controller_kind="greedy")
    saved(tmp_path, runs, {"plant.battery.capacity_kwh": [CAPACITY], "plant.battery.charge_kw": [POWER]})
    sections = {section.name: section for section in _read(tmp_path)[1]}

    curve, heat = (sections[f"cost_by_{name}"].answer for name in (CAPACITY, f"{CAPACITY}_and_{POWER}"))
    assert curve.table[CAPACITY].agg(["min", "max", "nunique"]).tolist() == [1, 9, 1000]
    assert "1,000 of the 2,101 values of battery capacity" in curve.notes[0]
    assert len(heat.table) == 100 * 10
    np.testing.assert_allclose(heat.table["cost"], heat.table[CAPACITY] ** 2 + heat.table[POWER])
    assert "100 of the 2,101 values" in heat.notes[0]
    # A mean over the long axis is still over all its values.
    by_power = sections[f"cost_by_{POWER}"].answer
    np.testing.assert_allclose(by_power.table["cost"], runs.groupby(POWER)["cost"].mean(), rtol=1e-12)
    assert "21,010 settings are too many" in sections["settings"].caption


def test_a_controller_that_was_run_at_few_values_of_a_long_axis_keeps_them(tmp_path):
    sizes = np.arange(1.0, 20_002)
    own = {"greedy": sizes, "mpc": sizes[[1, 7, 900]]}
    runs = pd.concat(grid(controller_kind=[kind], **{CAPACITY: each}) for kind, each in own.items())
    saved(tmp_path, runs.assign(cost=1.0))
    [some] = thinned(design := Design(tmp_path), [CAPACITY], 11)
    counts = design.rows(f"SELECT controller_kind, count(*) FROM runs WHERE {some.condition} GROUP BY ALL")
    assert dict(counts) == {"greedy": some.kept, "mpc": 3} and some.kept == 14


def test_a_large_study_gets_its_notices(tmp_path):
    runs = grid(
        controller_kind=["idle", "greedy"], **{CAPACITY: np.arange(1.0, 1101), POWER: np.arange(1.0, 11)}
    )
    is_active = runs["controller_kind"] == "greedy"
    runs = runs.assign(
        cost=-0.01 * runs[CAPACITY] * is_active, unsettled_cost=0.002 * runs[CAPACITY] * is_active
    )
    saved(tmp_path, runs)
    stored, *flat = notices(Design(tmp_path))
    assert f"{CAPACITY} = 1100" in stored
    assert "the cost is 11.00 lower" in stored
    assert "worth 2.20" in stored
    assert [text.partition(":")[0] for text in flat] == [
        "nothing changed along plant.battery_capacity_kwh for idle",
        "nothing changed along plant.battery_charge_kw",
    ]


def test_a_plot_of_too_many_lines_is_refused_before_its_estimates(tmp_path, monkeypatch):
    runs = grid(**{CAPACITY: np.arange(1.0, 802), POWER: np.arange(1.0, 26)})
    found = saved(tmp_path, runs.assign(cost=1.0))
    monkeypatch.setattr("results.plot.estimates", lambda *_: 1 / 0)
    with pytest.raises(ResultsError, match="would give 25 lines"):
        found.plot(CAPACITY, hue=POWER)
    for fewer in ({"baseline": {POWER: 1}}, {"where": {POWER: 1}}):
        with pytest.raises(ZeroDivisionError):
            found.plot(CAPACITY, hue=POWER, **fewer)


def test_a_product_of_axes_far_larger_than_the_study_is_refused(tmp_path):
    own = {"mpc": SCALE, "sdp": "controller_charge_levels"}
    runs = pd.concat(
        grid(controller_kind=[kind], **{key: np.arange(1.0, 10_502)}) for kind, key in own.items()
    )
    found = saved(tmp_path, runs.assign(cost=np.arange(len(runs), dtype=float)))
    with pytest.raises(ResultsError, match="220,542,002 values; hold an axis"):
        found.sensitivity()
    assert quietly(found.sensitivity, where={"controller_kind": "mpc"})["total"].max() == pytest.approx(1)


@pytest.mark.parametrize("dropped", [(), (0,), (11,), (0, 2), (1, 3, 5, 7, 9, 11, 13, 15), (4, 5, 6, 7)])
def test_tables_taken_for_balanced_are_so_by_matching(tmp_path, monkeypatch, dropped):
    shared = {CAPACITY: [1.0, 2.0], "seed": [0, 1]}
    cases = (
        grid(controller_kind=["idle"], **shared),
        grid(controller_kind=["mpc"], **{SCALE: [1.0, 2, 3]}, **shared),
    )
    runs = pd.concat(cases, ignore_index=True).drop(list(dropped))
    saved(tmp_path, runs.assign(cost=1.0))
    design = Design(tmp_path)
    groupings = [["controller_kind"], [CAPACITY], [SCALE], ["controller_kind", SCALE], design.columns]

    def selected():
        return [selection.select(design, by, "status = 'ok'") for by in groupings]

    assert selection.is_balanced(design, ["controller_kind"], [CAPACITY, SCALE], "runs", "true") == (
        len(dropped) in (0, 4, 8)
    )
    quick = selected()
    monkeypatch.setattr(selection, "is_balanced", lambda *_: False)
    assert quick == selected()


def test_rows_of_codes_too_wide_for_one_number_keep_their_order():
    codes = np.random.default_rng(0).choice([-1, 0, 10**6], (500, 7))
    expected = np.unique(codes, axis=0, return_inverse=True)[1].ravel()
    np.testing.assert_array_equal(numbered(codes), expected)
    np.testing.assert_array_equal(distinct(codes)[1], pd.factorize(expected)[0])


def test_a_sample_of_several_blocks_is_fitted_on_all_its_points():
    points = np.random.default_rng(0).random((5000, 2))
    ranks = pd.DataFrame(points).rank().to_numpy() / 5000
    values = (ranks[:, :1] ** 3 + 2 * ranks[:, 1:]).astype(float)
    fitted = fit_expansion(points, values)
    squares, terms = fitted.coefficients(values)[:, 0] ** 2, np.array(fitted.terms)
    shares = [squares[terms[:, key] > 0].sum() for key in (0, 1)]
    np.testing.assert_allclose(shares, [np.var(ranks[:, 0] ** 3), np.var(2 * ranks[:, 1])])


def test_a_query_beyond_the_memory_limit_is_still_answered(monkeypatch):
    monkeypatch.setattr(memory, "_MEMORY", "2MB")
    memory.bound_memory(connection := duckdb.connect())
    sql = "SELECT len(list(i)) FROM range(1000000) AS numbers(i)"
    with pytest.raises(duckdb.OutOfMemoryException):
        connection.execute(sql).fetchall()
    assert memory.fetched(connection, sql, lambda answer: answer.fetchall()) == [(1_000_000,)]


def test_a_frame_fetched_in_parts_is_the_whole_frame():
    late = "CASE WHEN i > 70000 THEN"
    sql = f"SELECT i, {late} 'text' END AS word, {late} i END AS number FROM range(140000) AS numbers(i)"
    connection = duckdb.connect()
    pd.testing.assert_frame_equal(memory.frame_of(connection.execute(sql)), connection.execute(sql).df())


def test_a_small_loss_at_a_site_is_not_rounded_to_nothing():
    text = _range("the difference", ["a", "b", "c"], np.array([0.0042, -40.0, -1200.0]))
    assert "from −1,200 (site c) to 0.0042 (site a), with a median of −40" in text
