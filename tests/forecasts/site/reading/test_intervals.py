"""Resampling, gaps, and the period and history that a file covers."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from forecasts.parameters import DataError

DAY = {"start": "2024-06-11"}
HOURS = pd.date_range("2024-06-10", periods=72, freq="h")
WAVE = 1.0 + np.arange(72) % 24


@given(
    st.sampled_from([1, 5, 10, 15, 45, 60, 180]),
    st.sampled_from([1, 15, 20, 60, 1440]),
    st.integers(0, 59),
    st.sampled_from(["start", "end"]),
)
def test_resampling_agrees_with_a_sum_over_minutes(read, own, step, late, label):
    kwh = np.random.default_rng(own).random(3 * 1440 // own).round(4)
    first = pd.Timestamp("2024-06-10") + pd.Timedelta(minutes=late + own * (label == "end"))
    times = pd.date_range(first, periods=len(kwh), freq=f"{own}min")
    site = DAY | {"step": f"{step}min", "history_days": 0}
    found = read({"t": times, "v": kwh}, site=site, unit="kWh", label=label)
    each_minute_kwh = np.repeat(kwh / own, own)[1440 - late : 2880 - late]
    np.testing.assert_allclose(
        found.series["load"] * step / 60, each_minute_kwh.reshape(-1, step).sum(axis=1)
    )


def test_a_step_that_changes_along_the_file(read):
    times = HOURS[:36].append(pd.date_range(HOURS[36], periods=144, freq="15min"))
    found = read({"t": times, "v": [2.0] * 36 + [0.5] * 144}, site={"days": 3}, unit="kWh")
    np.testing.assert_allclose(found.series["load"], 2.0)
    assert "changes (15min, 1h)" in found.warnings[0]


def test_a_logger_that_is_seconds_off_keeps_its_energy(read):
    jitter = pd.to_timedelta(np.random.default_rng(0).integers(-20, 20, 72), "s")
    found = read({"t": HOURS + jitter, "v": WAVE}, site=DAY, unit="kWh")
    assert found.series["load"][-24:].sum() == pytest.approx(300, abs=0.15)
    assert found.warnings == []


@pytest.mark.parametrize(
    ("series", "unit", "written", "expected"),
    [
        ("load", "W", 1500, 1.5),
        ("load", "mW", 1500, 0.0015),
        ("load", "MW", 1.5, 1500),
        ("load", "Wh", 1500, 1.5),
        ("temperature", "K", 293.15, 20),
        ("temperature", "°F", 68, 20),
        ("buy_price", "EUR/MWh", 80, 0.08),
        ("buy_price", "ct/kWh", 8, 0.08),
    ],
)
def test_units_come_before_scale_and_offset(read, series, unit, written, expected):
    found = read({"t": HOURS, "v": written}, series, unit=unit, scale=2, offset=0.5)
    np.testing.assert_allclose(found.series[series][-24:], 2 * expected + 0.5)


def test_irradiance_becomes_power_and_heat_lowers_it(read):
    columns = {"t": HOURS, "ghi": 800, "air": 30}
    keys = {"column": "ghi", "unit": "W/m2", "peak_kw": 5}
    np.testing.assert_allclose(read(columns, "pv", **keys).series["pv"], 4.0)
    warm = read(columns, "pv", site={"temperature": {"file": "m.csv", "column": "air"}}, **keys)
    cell_c = 30 + 800 / (25 + 6.84)  # Faiman, at a wind of 1 m/s
    np.testing.assert_allclose(warm.series["pv"], 4.0 * (1 - 0.004 * (cell_c - 25)))


@pytest.mark.parametrize("mark", [None, "", "-", "n/a", "NaN", "#N/A", "unavailable", -9999])
def test_a_short_gap_is_filled_and_reported(read, mark):
    rows = pd.DataFrame({"t": HOURS, "v": WAVE.astype(object)})
    rows.loc[30:31, "v"] = mark
    found = read(rows.drop([30, 31]) if mark is None else rows, site=DAY)
    np.testing.assert_allclose(found.series["load"], WAVE[:48])
    assert "filled 1 gap in site.load; the longest is 2h from 2024-06-11 06:00" in found.warnings[0]
    assert found.summaries[0]["gaps"] == "1 filled, up to 2h"


@pytest.mark.parametrize(("fill", "expected"), [("linear", [7, 8, 9]), ("zero", [0] * 3), ("hold", [6] * 3)])
def test_a_long_gap_is_refused_unless_allowed(read, fill, expected):
    rows = pd.DataFrame({"t": HOURS, "v": WAVE}).drop([30, 31, 32])
    with pytest.raises(DataError, match=r"m\.csv, between rows 31 and 32: .* gap of 3h.*site\.load\.max_gap"):
        read(rows, site=DAY)
    np.testing.assert_allclose(read(rows, site=DAY, max_gap="3h", fill=fill).series["load"][30:33], expected)


def test_an_inverter_that_sleeps_covers_its_first_and_last_night(read):
    awake = (HOURS.hour >= 6) & (HOURS.hour < 20)
    found = read({"t": HOURS[awake], "v": WAVE[awake]}, "pv", site={"days": 3}, max_gap="12h", fill="zero")
    np.testing.assert_array_equal(found.series["pv"], WAVE * awake)


def test_prices_that_are_listed_when_they_change(read):
    changes = {"from": ["2024-01-01", "2024-02-01", "2024-03-01", "2024-06-12"], "v": [0.1, 0.2, 0.3, 0.4]}
    found = read(changes, "buy_price", site=DAY | {"days": 2}, max_gap="365d", fill="hold")
    np.testing.assert_allclose(found.series["buy_price"][-48:], [0.3] * 24 + [0.4] * 24)


def test_a_long_gap_before_the_period_ends_the_history(read):
    found = read(pd.DataFrame({"t": HOURS, "v": WAVE}).drop(range(5, 12)), site=DAY)
    assert found.timeline.history == 12
    assert "history is only the 0.5 days after it" in found.warnings[0]


@pytest.mark.parametrize(
    ("site", "message"),
    [
        ({"start": "2024-06-01"}, r"m\.csv, row 2: .* does not cover the period.*site\.start"),
        ({"start": "2024-06-12", "days": 2}, r"m\.csv, row 73: .* does not cover the period.*site\.days"),
        ({"days": 4}, r"site\.days: the files do not share 4 whole days .*m\.csv covers"),
    ],
)
def test_a_period_beyond_the_file_is_refused(read, site, message):
    with pytest.raises(DataError, match=message):
        read({"t": HOURS, "v": WAVE}, site=site)


def test_by_default_the_period_is_the_last_whole_days(read):
    timeline = read({"t": HOURS[:-1], "v": WAVE[:-1]}).timeline
    assert (str(timeline.times(0, 1)[0].date()), timeline.history) == ("2024-06-11", 24)
