"""Tariffs and operating rules, as a user meets them."""

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import sweep
from controllers.rules import Greedy
from plants import Conditions, State, Storage
from results.report.wording import value_name
from sweep.api import plan_of
from sweep.cli import app
from tests.rigs import run_once, site_of

RULES = [{"price": 0.4, "days": "weekdays", "hours": "16:00-21:00"}, {"price": 0.2}]
MONTHLY = {"per_kw": 8, "every": "month"}
SITE = {"site.step": "1h", "site.start": "2025-03-30", "site.days": 4, "controller.kind": "greedy"}


@pytest.fixture
def spot(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    times = pd.date_range("2025-03-01", periods=24 * 70, freq="h")
    pd.DataFrame({"time": times, "price": np.where(times.hour == 12, -0.05, 0.1)}).to_csv(
        "spot.csv", index=False
    )
    return {"file": "spot.csv", "column": "price"}


def test_plan_shows_the_tariff_as_understood(spot, tmp_path):
    (tmp_path / "bill.toml").write_text("""
        site = { step = "1h", start = 2025-03-31, end = 2025-04-06, buy_price = { file = "spot.csv" } }
        controller.kind = "greedy"
        [plant.tariff]
        currency = "EUR"
        buy = 0.3
        buy_fee = [{ price = 0.2, days = "weekdays", hours = "16:00-21:00", months = [4] }, { price = 0.1 }]
        demand_charges = [{ per_kw = 8, every = "month", days = ["Sat", "sunday"] }]
    """)
    shown = CliRunner().invoke(app, ["plan", "bill.toml"])
    lines = [" ".join(line.split()) for line in shown.stdout.splitlines()]
    assert {
        "buy the series site.buy_price always 100%",
        "buy fee 0.2 EUR/kWh weekdays, 16:00-21:00, Apr 12%",
        "buy fee 0.1 EUR/kWh all other times 88%",
        "sell 0.08 EUR/kWh always 100%",
        "demand 8 EUR/kW each month, billed once weekends 29%",
    } <= set(lines)
    assert "plant.tariff.buy is not used where the site's price series replaces it" in shown.stderr


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("buy", RULES[:1], "no rule gives a price for Mondays from 00:00 to 16:00; end the list with"),
        ("sell", [{"price": 1, "months": [1, 2]}], "no rule gives a price for Mondays in Mar;"),
        (
            "buy",
            [{"price": 1, "months": [13]}, *RULES],
            "in rule 1, 13 is not a month; give months from 1 to 12",
        ),
        ("buy_fee", [*RULES, {"price": 1, "days": "workdays"}], "in rule 3, 'workdays' is not a day"),
        ("buy", [{"price": 1, "hours": "16-21"}], "in rule 1, '16-21' is not a range of hours"),
        (
            "buy",
            [{"price": 1, "hour": "16:00-21:00"}],
            "in rule 1, hour is not a key; choose from days, hours",
        ),
        ("buy", [{"price": True}], "in rule 1, price is True; it must be a valid number"),
        ("buy", [{"days": "weekends"}], "in rule 1, price is missing"),
        ("buy", RULES[0], "rules go in a list"),
        (
            "demand_charges",
            [MONTHLY | {"per_kw": -1}],
            "in charge 1, per_kw is -1; it must be greater than or equal",
        ),
        ("demand_charges", [MONTHLY | {"every": "week"}], "in charge 1, every is 'week'; it must be 'month'"),
        ("demand_charges", [MONTHLY | {"months": []}], "in charge 1, months is empty"),
        ("demand_charges", 8, "8 is not a list of charges; write it like"),
    ],
)
def test_a_bad_tariff_gets_one_message(key, value, message):
    with pytest.raises(sweep.StudyError, match=f"^the study: plant.tariff.{key}: {message}"):
        plan_of({"plant": {"tariff": {key: value}}}, None)


def test_a_list_of_rules_is_one_value_and_a_list_of_those_an_axis():
    def runs(study, **overrides):
        return len(
            plan_of(SITE | study, {f"plant.tariff.{key}": each for key, each in overrides.items()}).runs
        )

    assert runs({}, buy=RULES, demand_charges=[MONTHLY]) == runs({}, demand_charges=[]) == 1
    assert runs({}, buy=[RULES, 0.3], demand_charges=[[], [MONTHLY]]) == 4
    assert (
        runs({"sweep": {"bill": [{"plant": {"tariff": {"buy": RULES}}}, {"plant.tariff.buy": [1, 2]}]}}) == 3
    )
    with pytest.raises(sweep.StudyError, match="this list is one value"):
        runs({"sweep": {"plant.tariff.buy": RULES}})


def test_equal_tariffs_are_equal_runs_and_defaults_change_no_id():
    def run_id(**tariff):
        return plan_of(SITE | {"plant.tariff": {"buy": 0.3} | tariff}, None).runs[0].run_id

    spelt_out = RULES[0] | {"days": ["Fri", "thu", "wed", "tue", "monday"], "months": list(range(12, 0, -1))}
    assert run_id(buy=RULES) == run_id(buy=[spelt_out, RULES[1]]) != run_id()
    assert run_id() == run_id(buy_fee=0, demand_charges=[], currency="EUR")


@pytest.mark.parametrize(
    ("keys", "notice"),
    [
        ({"plant.tariff.buy": RULES[::-1]}, "plant.tariff.buy: rule 2 never counts"),
        ({"plant.tariff.buy": [{"price": 0.2}, {"price": 0.4}]}, "plant.tariff.buy: rule 2 never counts"),
        ({"plant.tariff.demand_charges": [MONTHLY]}, "touches two months, and pays for both"),
        ({"plant.tariff.demand_charges": [MONTHLY | {"every": "year"}]}, "pays a whole year's charge"),
        ({"plant.tariff.demand_charge_per_kw": 8, "site.days": 40}, "is paid once in 40 days"),
        (
            {"site.timezone": "Europe/Berlin", "site.days": 2, "plant.tariff.demand_charges": [MONTHLY]},
            "a month that the period touches for only 1 h pays in full",
        ),
    ],
)
def test_what_may_not_be_meant_gets_a_warning(keys, notice):
    assert any(notice in each for each in plan_of(SITE, keys).notices())
    sound = {"plant.tariff.buy": RULES, "plant.tariff.demand_charges": [MONTHLY], "site.days": 2}
    assert plan_of(SITE, sound).notices() == []


def test_negative_prices_name_the_key_that_curtails_until_it_is_set(spot):
    key, study = "plant.grid.curtail_at_negative_price", SITE | {"site.sell_price": spot}
    assert [key in notice for notice in plan_of(study, None).notices()] == [True]
    assert plan_of(study, {key: False}).notices() == []


def test_a_charge_for_the_period_is_the_same_under_both_keys(tmp_path):
    cases = [
        {"plant.tariff.demand_charge_per_kw": 8},
        {"plant.tariff.demand_charges": [MONTHLY | {"every": "period"}]},
    ]
    runs = sweep.run(SITE | {"controller.kind": "mpc", "sweep": {"bill": cases}}, tmp_path, workers=0).runs
    assert runs.cost[0] == pytest.approx(runs.cost[1], abs=1e-9) and runs.cost_demand.min() > 0


def test_a_plant_of_one_s_own_may_unpack_its_conditions_but_not_ignore_a_rule():
    class Own(Storage):
        def step(self, state, decision, now):
            load_kw, pv_kw, _, _ = now
            assert isinstance(now, Conditions)
            return State(state.stored_kwh, grid_kw=load_kw - pv_kw)

    site = site_of([0], [2], sell_price=[-0.1])
    assert run_once(site, Own(), Greedy()).totals["cost"] == pytest.approx(0.2)
    with pytest.raises(ValueError, match=r"Own's step ignores plant\.grid\.curtail_at_negative_price"):
        run_once(site, Own(grid={"curtail_at_negative_price": True}), Greedy())


def test_a_series_in_another_currency_gets_a_warning(spot):
    study = SITE | {"site.buy_price": spot | {"unit": "EUR/kWh"}}
    assert "site.buy_price is in EUR, but" in plan_of(study, {"plant.tariff.currency": "CHF"}).notices()[0]
    assert plan_of(study, {"plant.tariff.currency": "EUR"}).notices() == []


def test_swept_tariffs_keep_their_order_and_are_chosen_and_named_as_written(tmp_path):
    charges = [[MONTHLY | {"per_kw": per_kw}] for per_kw in (3, 10)]
    axes = {"plant.tariff.buy": [0.3, RULES], "plant.tariff.demand_charges": [[], *charges]}
    found = sweep.run(SITE | {"site.days": 2, "controller.kind": "idle", "sweep": axes}, tmp_path, workers=0)
    rules = '[{ price = 0.4, days = "weekdays", hours = "16:00-21:00" }, { price = 0.2 }]'
    costs = found.means("cost_demand", where={"plant.tariff.buy": rules})["cost_demand"]
    assert len(costs) == 3 and costs[0] == 0 < costs[1] == pytest.approx(costs[2] * 3 / 10)
    assert len(found.means(where={"plant.tariff.demand_charges": charges[0]})) == 2
    names = {
        value_name(column, each)
        for column in found.runs.filter(regex="buy$|charges")
        for each in found.runs[column]
    }
    assert {
        "tariff buy 0.4 (weekdays, 16:00-21:00), else 0.2",
        "tariff demand charges 3 per kW a month",
    } < names
