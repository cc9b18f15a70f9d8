"""`[economics]` and the currency, from the study file to the report."""

import re

import pytest
from matplotlib.text import Text

import results
from sweep.api import plan_of
from sweep.errors import StudyError

STUDY = """
site = { days = 2, step = "1h" }
plant.battery = { charge_kw = 2, discharge_kw = 3, settle = true }

[sweep]
"controller.kind" = ["idle", "greedy"]
"plant.battery.capacity_kwh" = [0, 3]
seed = { count = 2 }
"""
PRICED = STUDY + "[economics]\nfixed = 100\nbattery_per_kwh = 150\nbattery_per_kw = 20\nyears = 8\n"
PRICE = {"economics.battery_per_kwh": 300}


def test_prices_and_a_currency_renew_the_answer_and_the_report_but_no_run(gridsweep, monkeypatch):
    assert "payback" not in gridsweep.run(STUDY, "--no-report").err
    assert "has no [economics]" in gridsweep("measure", "out", "payback").err

    labels = set()
    monkeypatch.setattr(
        "matplotlib.figure.Figure.savefig",
        lambda figure, *_, **__: labels.update(text.get_text() for text in figure.findobj(Text)),
    )
    told = gridsweep.run(
        PRICED, "--set", "plant.tariff.currency=CHF", "--set", "economics.discount_rate=0.1"
    ).err
    assert "0 computed, 8 already done" in told

    costs = (
        results.load("out").runs.query("plant_battery_capacity_kwh == 3").groupby("controller_kind")["cost"]
    )
    saving = (costs.mean()["idle"] - costs.mean()["greedy"]) * 365 / 2
    npv = sum(saving / 1.1**year for year in range(1, 9)) - 610
    table, notes = gridsweep.table("measure", "payback")
    figures = table[["annual_saving", "investment", "payback_years", "npv"]]
    assert list(figures.iloc[1]) == pytest.approx([saving, 610, 610 / saving, npv])
    assert list(figures.iloc[0].fillna(-1)) == [0, 0, -1, 0]
    assert "only 2 of its days" in notes

    finding = re.search("^payback: (.*)", told, re.MULTILINE)[1]
    assert f"3 kWh under greedy, is worth its price. It costs 610 CHF, saves {saving:.1f} CHF" in finding
    assert f"pays back in {610 / saving:.1f}" in finding and "only 2 days" in finding
    assert finding in gridsweep.page() and "Costs are in CHF per 2 days" in gridsweep.page()
    assert "Net present value (CHF)" in labels and not any("currency" in label for label in labels)


def test_a_run_without_idle_says_why_it_has_no_payback(gridsweep):
    told = gridsweep.run(PRICED, "--no-report", "--set", "controller.kind=greedy").err
    assert 'no idle runs to measure a saving by; put "controller.kind" = ["idle", "greedy"]' in told


@pytest.mark.parametrize(
    ("study", "message"),
    [
        ({"economics": {"battery_per_kwhh": 1}}, "is not a key; did you mean economics.battery_per_kwh?"),
        ({"economic": {"fixed": 1}}, "economic is not a key; did you mean economics?"),
        ({"economics": 5}, "economics must be a table"),
        ({"economics.fixed": -1}, "economics.fixed: -1 is not allowed"),
        ({"economics.years": 10}, "economics: the battery has no price"),
        (
            PRICE | {"economics.discount_rate": 5},
            "economics.discount_rate: 5 would be 500% a year; give a share",
        ),
        (PRICE | {"economics.cycle_life": True}, "economics.cycle_life: true is not a number"),
        (PRICE | {"economics.years": [10, 15]}, "economics.years: this key does not change a run"),
        ({"sweep": {"economics.fixed": [1, 2]}}, "sweep.economics.fixed: this key does not change a run"),
        ({"sweep": {"case": [{"economics.fixed": 1}]}}, "sweep.case: economics.fixed does not change a run"),
        (
            {"economics.battery_per_kw": 1, "plant.battery.charge_kw": 2},
            "no power limit to price; set plant.battery.discharge_kw, or",
        ),
        ({"sweep": {"plant.tariff.currency": ["EUR", "CHF"]}}, 'currency: the runs have "EUR" and "CHF"'),
        (
            {"sweep": {"case": [{"plant.tariff": {"buy": 1, "currency": "SEK"}}, {"plant.tariff.buy": 2}]}},
            'currency: the runs have "SEK" and none',
        ),
    ],
)
def test_bad_input_gets_one_message(study, message):
    with pytest.raises(StudyError, match=f"^the study: .*{re.escape(message)}"):
        plan_of(study, None)


def test_the_converters_rating_is_a_power_to_price():
    assert plan_of(
        {"plant.kind": "household", "controller.kind": "idle", "economics.battery_per_kw": 1}, None
    ).runs
