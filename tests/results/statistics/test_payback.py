import calendar
import json
import warnings
from datetime import date

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from results import ResultsError
from results.report.outline import Outline
from results.report.sections.payback import sections
from results.report.tables import columns_of
from results.statistics.design import Design
from tests.results.folders import covered, grid, saved

CAPACITY = "plant_battery_capacity_kwh"
PRICES = {"fixed": 0, "battery_per_kwh": 100, "battery_per_kw": 0, "years": 10, "discount_rate": 0.05}


def priced(folder, runs, axes=(), replicates=(), economics=(), **manifest):
    """`runs` has a `saving` over idle, which costs 1,000."""
    defaults = {"site_days": 365, CAPACITY: 10.0, "discharged_kwh": 0.0}
    runs = runs.assign(**{name: value for name, value in defaults.items() if name not in runs})
    runs["cost"] = 1000.0 - runs.pop("saving").where(runs["controller_kind"] != "idle", 0)
    named = {name: [name] for name in ["controller_kind", *axes]}
    named |= {"window": list(replicates)} if replicates else {}
    table = PRICES | {"cycle_life": None} | dict(economics)
    return saved(folder, runs, named, roles={"window": "replicate"}, economics=table, **manifest)


def asked(found, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        table = found.payback(**options)
    return table, "\n".join(str(each.message) for each in caught)


def pair(**axes):
    return grid(controller_kind=["idle", "mpc"], **axes)


def section_of(found):
    (section,) = sections(Outline(Design(found.folder)))
    return section


def test_the_figures_match_a_cash_flow_written_out(tmp_path):
    savings = [4.0, 6, 5, 9]
    runs = pair(seed=range(4)).assign(saving=savings * 2, site_days=5, discharged_kwh=50.0)
    runs = runs.assign(plant_battery_charge_kw=2.0, plant_converter_rated_kw=3.0)
    economics = {"fixed": 200, "battery_per_kw": 50, "cycle_life": 2.25 * 365}
    table, notes = asked(priced(tmp_path, runs, economics=economics))
    row, investment = table.iloc[0], 200 + 100 * 10 + 50 * 3
    saving = 73 * np.array([6, *stats.ttest_1samp(savings, 0).confidence_interval()])
    npv = saving / 1.05 + saving / 1.05**2 + 0.25 * saving / 1.05**3 - investment
    for name, expected in {
        "annual_saving": saving,
        "payback_years": investment / saving[[0, 2, 1]],
        "npv": npv,
    }.items():
        assert [row[name + end] for end in ("", "_low", "_high")] == pytest.approx(expected)
    assert [row["investment"], row["life_years"], row["pays_back"]] == [investment, 2.25, False]
    assert "from only 5 of its days" in notes  # the four seeds repeat one period


@pytest.mark.parametrize(("months", "note"), [(12, ""), (6, "only 181 of its days"), (18, "some seasons")])
def test_months_add_up_to_their_year(months, note, tmp_path):
    starts = [date(2025 + month // 12, month % 12 + 1, 1) for month in range(months)]
    runs = pair(site_start=starts)
    runs["site_days"] = days = runs["site_start"].map(lambda day: calendar.monthrange(day.year, day.month)[1])
    runs["saving"] = savings = runs["site_start"].map(lambda day: day.month**2.0)
    table, notes = asked(priced(tmp_path, runs, replicates=["site_start", "site_days"]))
    assert table["annual_saving"][0] == pytest.approx(
        650 if months == 12 else 365 * savings.sum() / days.sum()
    )
    assert note in notes and bool(note) == bool(notes)


def test_no_saving_never_pays_back_and_no_battery_costs_nothing(tmp_path):
    runs = pair(**{CAPACITY: [0.0, 1, 2, 3]}, seed=[0, 1]).assign(saving=[0, 0, -5, -6, 1e-10, 0, 1, 9] * 2)
    found = priced(tmp_path, runs, [CAPACITY], economics={"fixed": 50, "discount_rate": 0})
    table, _ = asked(found)
    assert list(table["investment"]) == [0, 150, 250, 350]
    np.testing.assert_array_equal(table["payback_years"], [np.nan, np.inf, np.inf, 70])
    assert table["payback_years_high"][3] == np.inf
    assert list(table["npv"]) == pytest.approx([0, -205, -250, -300])
    section = section_of(found)
    assert "No size pays back; the nearest is 1 kWh under mpc" in section.findings[0]
    cells = {column.heading: column.cells for column in columns_of(section.answer.table, {}, None)[1]}
    assert cells["Payback (years)"] == [
        ("", ""),
        ("never", "175.8 to never"),
        ("never", ""),
        ("70.0", "6.3 to never"),
    ]


@pytest.mark.parametrize(("seeds", "measured"), [([0], False), ([0, 1, 2], True)])
def test_one_replicate_has_no_interval(seeds, measured, tmp_path):
    table, notes = asked(priced(tmp_path, pair(seed=seeds).assign(saving=200.1), measured=measured))
    assert table.filter(regex="_(low|high)$").isna().all(axis=None) and "single replicate" in notes


def test_sizes_are_not_averaged_and_rows_share_their_replicates(tmp_path):
    runs = pair(**{CAPACITY: [1.0, 2]}, plant_tariff_buy=[1.0, 3], seed=[0, 1, 2])
    runs["saving"] = runs[CAPACITY] * runs["plant_tariff_buy"] * 10.0 ** runs["seed"]
    runs["status"] = np.where(
        runs.eval(f"seed == 2 and {CAPACITY} == 1 and controller_kind == 'idle'"), "failed", "ok"
    )
    found = priced(tmp_path, runs, [CAPACITY, "plant_tariff_buy"])
    table, notes = asked(found, by="controller_kind")
    assert list(table["annual_saving"]) == pytest.approx([11, 22])
    assert f"kept apart by {CAPACITY}" in notes and "set aside" in notes and "lack a successful idle" in notes
    assert asked(found, where={"controller_kind": "idle"})[0].empty


@pytest.mark.parametrize(
    ("columns", "saving", "note"),
    [
        ({"cost_demand": [80.0, 50], "prorated_demand_cost": [20.0, 12.5]}, 17.5, "counts by the share"),
        ({"cost_demand": [80.0, 50], "prorated_demand_cost": np.nan}, 40, None),
        ({"plant_tariff_demand_charge_per_kw": 5.0}, 40, "paid 52.1 times a year"),
        ({"plant_tariff_demand_charges": json.dumps([{"per_kw": 5, "every": "period"}])}, 40, "52.1 times"),
        ({"plant_tariff_demand_charges": json.dumps([{"per_kw": 5, "every": "month"}])}, 40, None),
        ({"plant_battery_wear_per_kwh": 0.1}, 40, "count the battery twice"),
        ({"objective": [9.0, 1], "discomfort_k2h": 1.0}, 40, "heating and cooling"),
        ({"unsettled_cost": [0.0, 10]}, 40, "stored energy"),
    ],
)
def test_what_does_not_scale_to_a_year_is_told(columns, saving, note, tmp_path):
    table, notes = asked(priced(tmp_path, pair().assign(saving=40.0, site_days=7, **columns)))
    assert table["annual_saving"][0] == pytest.approx(saving * 365 / 7)
    others = [
        line for line in notes.splitlines() if "its days" not in line and "single replicate" not in line
    ]
    assert [note in line for line in others] == [True] * bool(note)


def test_the_intervals_cover_95_percent_where_cycles_end_the_life(tmp_path):
    rng, count = np.random.default_rng(0), 2000
    runs = pair(plant_size=range(count), seed=range(6))
    cycles = rng.normal(400, 40, len(runs))
    runs = runs.assign(discharged_kwh=10 * cycles, saving=cycles / 2 + rng.normal(0, 5, len(runs)))
    table, _ = asked(priced(tmp_path, runs, ["plant_size"], economics={"cycle_life": 2200}))
    npv = sum(200 * share / 1.05**year for year, share in enumerate([1, 1, 1, 1, 1, 0.5], 1)) - 1000
    for name, truth in {"annual_saving": 200, "payback_years": 5, "npv": npv}.items():
        assert covered(table, truth, f"{name}_low", f"{name}_high") == pytest.approx(0.95, abs=0.015)


def test_a_folder_that_cannot_answer_says_what_to_add(tmp_path):
    with pytest.raises(ResultsError, match=r"has no \[economics\]; add"):
        saved(tmp_path / "old", pair().assign(cost=1.0)).payback()
    for kind, cure in {"greedy": '"idle", "greedy"', "idle": '"idle", "mpc"'}.items():
        found = priced(tmp_path / kind, grid(controller_kind=[kind]).assign(saving=0.0))
        with pytest.raises(ResultsError, match=cure):
            found.payback()
        assert not list(sections(Outline(Design(found.folder))))


def test_the_best_size_is_that_of_a_controller_that_does_not_see_the_future(tmp_path):
    methods = pd.DataFrame(
        [
            ("idle", None, None, 0),
            ("hindsight", None, None, 1),
            ("greedy", None, None, 0.5),
            ("mpc", "perfect", 2, 0.99),
            ("mpc", "ensemble", 0, 0.98),
            ("mpc", "ensemble", 2, 0.6),
        ],
        columns=["controller_kind", "forecast_source", "forecast_error_scale", "share"],
    )
    runs = methods.merge(pd.DataFrame({CAPACITY: [2.0, 5, 10], "ideal": [100, 200, 300]}), how="cross")
    runs["saving"] = runs.pop("share") * runs.pop("ideal")
    axes = [CAPACITY, "forecast_source", "forecast_error_scale"]
    (finding,) = section_of(priced(tmp_path / "all", runs, axes, currency="CHF")).findings
    assert finding.startswith(
        "The best size is 5 kWh under mpc (ensemble forecast, error scale 2). It costs 500 CHF"
    )
    assert (
        "pays back in 4.2 years" in finding and "keeps 60.0%" in finding and "greedy keeps 50.0%" in finding
    )
    assert "was tried" not in finding and "Take care" not in finding
    assert (
        "largest capacity" in section_of(priced(tmp_path / "few", runs[runs[CAPACITY] < 9], axes)).findings[0]
    )


def test_what_is_saved_with_no_battery_is_not_credited_to_one(tmp_path):
    runs = pair(**{CAPACITY: [0.0, 10]}).assign(saving=[0, 0, 800.0, 850])
    (finding,) = section_of(priced(tmp_path, runs, [CAPACITY])).findings
    assert finding.startswith("No size pays back") and "adds 50.0 a year to the 800" in finding
