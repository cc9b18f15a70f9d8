"""Periods that are no whole number of 24-hour days, from `run` to the report, against bills summed by pandas."""

import numpy as np
import pandas as pd
import pytest

import results
from results.report import _read
from results.statistics.intervals import block_bootstrap_half_width

STUDY = """
controller.kind = "idle"
output.steps = true
[site]
timezone = "Europe/Berlin"
step = "1h"
start = 2019-02-01
end = 2019-03-31
load = { file = "meter.csv" }
[sweep]
"plant.tariff.buy" = [1, 2]
"""
COMPARE = "compare", "--baseline", "plant_tariff_buy=1"


@pytest.fixture
def load_kw(gridsweep):
    """The file lacks the last hour of October."""
    hours = pd.date_range("2019-02-01", "2019-10-31 22:00", freq="h", tz="Europe/Berlin")
    load = pd.Series(np.random.default_rng(0).uniform(0.5, 1.5, len(hours)).round(3), hours, name="kW")
    load.rename_axis("time").to_csv("meter.csv")
    return load


def test_months_are_billed_paired_grown_and_replayed(gridsweep, load_kw, monkeypatch):
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)
    study = STUDY.replace('controller.kind = "idle"\n', "") + '"controller.kind" = ["idle", "greedy"]\n'
    study += 'window = { every = "month" }'
    gridsweep.run(study, "--no-report")
    assert "4 computed, 8 already done" in "".join(gridsweep.run(study, "--set", "site.end=2019-04-30"))
    energy_kwh = load_kw.groupby(load_kw.index.month).sum().loc[2:4].to_numpy()
    runs = results.load("out").sql(
        "FROM runs WHERE plant_tariff_buy = 1 AND controller_kind = 'idle' ORDER BY site_start"
    )
    assert list(runs.site_days) == [28, 31, 30] and list(runs.cost) == pytest.approx(energy_kwh)

    row = gridsweep.table(*COMPARE, "--where", "controller_kind=idle")[0].iloc[0]
    half_width = 4.30265 * energy_kwh.std(ddof=1) / 3**0.5
    expected = energy_kwh.mean(), energy_kwh.mean() + half_width, 3
    assert (row.difference, row.ci_high, row.pairs) == pytest.approx(expected, rel=1e-5)
    assert len(gridsweep.table("replay", runs.run_id[1])[0]) == 743

    assert "3 windows" in gridsweep.page() and "7 days" not in gridsweep.page()
    over_time = next(own for own in _read(results.load("out").folder)[1] if own.name == "cost_over_time")
    line = over_time.answer.table.query("controller_kind == 'idle' and plant_tariff_buy == 1")
    so_far = [load_kw[load_kw.index.month == month].cumsum() for month in (2, 3, 4)]
    expected = [np.mean([own.iloc[: round(hours)].iloc[-1] for own in so_far]) for hours in line.hours]
    assert line.hours.iloc[-1] == 743 and list(line.cost_so_far) == pytest.approx(expected)


def test_autumns_extra_hour_is_no_day_of_the_bootstrap(gridsweep, load_kw):
    study = STUDY.replace("2019-02-01", "2019-10-25").replace("2019-03-31", "2019-10-31")
    assert "filled 1 gap in site.load" in gridsweep.run(study, "--no-report").err
    assert "7 days from 2019-10-25 to 2019-10-31" in gridsweep("plan", "study.toml").out
    hours = np.append(load_kw["2019-10-25":], load_kw.iloc[-1])
    days = np.add.reduceat(hours, 24 * np.arange(7))
    row = gridsweep.table(*COMPARE)[0].iloc[0]
    assert len(hours) == 169
    assert [row.difference, row.ci_high - row.difference] == pytest.approx(
        [hours.sum(), block_bootstrap_half_width(days)]
    )
