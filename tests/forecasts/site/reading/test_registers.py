"""Cumulative registers, made by summing a known synthetic load."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from forecasts.parameters import DataError
from forecasts.site.reading.table import Table
from forecasts.site.reading.values.registers import from_register

TIMES = pd.date_range("2024-06-10", periods=73, freq="h")
LOAD_KW = np.random.default_rng(0).uniform(0.2, 2, 72).round(3)
SITE = {"days": 3}


def register(power_kw=LOAD_KW, first=8000.0):
    return first + np.append(0, np.cumsum(power_kw))


def read_register(read, readings, **keys):
    return read({"t": TIMES, "v": readings.round(3)}, site=SITE, cumulative=True, **keys)


def test_a_reading_is_the_register_at_its_time(read):
    found = read_register(read, 1000 * register(), unit="Wh")
    np.testing.assert_allclose(found.series["load"], LOAD_KW)
    assert found.warnings == []


@pytest.mark.parametrize("resets", [[30], [24, 48]], ids=["once", "daily"])
def test_after_a_reset_it_counts_from_zero(read, resets):
    readings = register(first=0.0 if len(resets) > 1 else 8000.0)
    for row in resets:
        readings[row + 1 :] -= readings[row]
    found = read_register(read, readings)
    np.testing.assert_allclose(found.series["load"], LOAD_KW)
    assert f"register resets: {len(resets)}" in found.summaries[0]["gaps"]


@pytest.mark.parametrize("jump", [-5000, 90_000])
def test_an_exchanged_meter_leaves_a_gap_and_no_leap(read, jump):
    readings = register()
    readings[31:] += jump
    found, expected = read_register(read, readings), LOAD_KW.copy()
    expected[30] = LOAD_KW[[29, 31]].mean()
    np.testing.assert_allclose(found.series["load"], expected)
    assert "filled 1 gap" in found.warnings[0]


@pytest.mark.parametrize("wrong", [np.nan, 0.0, 999_999.0], ids=["missing", "dropout", "spike"])
def test_the_energy_across_a_bad_reading_is_kept(read, wrong):
    readings, expected = register(), LOAD_KW.copy()
    readings[31], expected[30:32] = wrong, LOAD_KW[30:32].mean()
    found = read_register(read, readings)
    np.testing.assert_allclose(found.series["load"], expected)
    assert "filled 1 gap" in found.warnings[0]


def test_many_missing_readings_are_a_long_gap(read):
    readings = register()
    readings[30:36] = np.nan
    with pytest.raises(DataError, match=r"m\.csv, between rows .* gap of 7h, from 2024-06-11 05:00.*max_gap"):
        read_register(read, readings)
    assert read_register(read, readings, max_gap="6h").series["load"].sum() == pytest.approx(LOAD_KW.sum())


def test_import_and_export_registers_give_net_load(read):
    pv_kw = np.tile([0.0] * 9 + [3.0] * 6 + [0.0] * 9, 3)
    net_kw, high = LOAD_KW - pv_kw, np.arange(72) % 24 > 6
    bought, sold = np.maximum(net_kw, 0), np.maximum(-net_kw, 0)
    registers = {"in 1": register(bought * high), "in 2": register(bought * ~high), "out": register(sold)}
    columns = {"t": TIMES, **registers, "pv": [*pv_kw, 0]}
    keys = {"column": "in ?", "subtract": "out", "cumulative": True}
    np.testing.assert_allclose(read(columns, site=SITE, **keys).series["load"], net_kw)

    split = read(columns, site=SITE, net=True, **keys).series
    np.testing.assert_allclose([split["load"], split["pv"]], [bought, sold], atol=1e-9)

    with_pv = SITE | {"pv": {"file": "m.csv", "column": "pv"}}
    np.testing.assert_allclose(read(columns, site=with_pv, net=True, **keys).series["load"], LOAD_KW)
    assert "set net = true" in read(columns, site=with_pv, **keys).warnings[0]


def test_a_register_and_a_power_are_not_mistaken_for_each_other(read):
    with pytest.raises(DataError, match=r"m\.csv, row \d+: .* not a register.*`cumulative`"):
        read_register(read, np.append(LOAD_KW, 1))
    assert "set cumulative = true" in read({"t": TIMES, "v": register()}).warnings[0]


def energy_kwh(readings, minutes):
    """Of each interval, with NaN where it is unknown, and with the energy across an ignored reading spread."""
    times, table = 60 * minutes * np.arange(len(readings)), Table(Path("m.csv"), [("v",)], [])
    found = from_register(table, "v", times, readings, np.arange(len(readings)))[0]
    return (
        replace(found, values=found.values / found.hours).means(0, 60 * minutes, len(times) - 1)
        * minutes
        / 60
    )


def drawn_register(rng, kind):
    """Ten synthetic days of load or PV: the step in minutes, each interval's energy, and the readings."""
    minutes = int(rng.choice([5, 15, 60]))
    per_day = 1440 // minutes
    hours = np.arange(10 * per_day) * minutes / 60
    sun = np.maximum(np.sin((hours % 24 - 6) / 12 * np.pi), 0) * rng.uniform(0.05, 1, 10).repeat(per_day)
    kwh = (5 * sun if rng.random() < 0.5 else 2.0) * rng.uniform(0.3, 1, len(hours)) * minutes / 60
    totals = register(kwh, first=0.0)
    if kind == "daily":
        return minutes, kwh, np.append(0, kwh.reshape(10, -1).cumsum(axis=1))
    if kind == "restarted":
        return (
            minutes,
            kwh,
            np.where(np.arange(len(totals)) > 4 * per_day, totals - totals[4 * per_day], totals + 900),
        )
    if kind == "rolling over":
        limit = rng.choice([1e4, 1e5, 2.0**16])
        return minutes, kwh, (totals - rng.uniform(0.1, 0.9) * totals[-1]) % limit
    return minutes, kwh, totals + 8000


KINDS = ["lifetime", "daily", "restarted", "rolling over"]
SEEDS = range(30)


@pytest.mark.parametrize("kind", KINDS)
def test_a_sound_register_gives_each_intervals_energy(kind):
    for seed in SEEDS:
        minutes, kwh, readings = drawn_register(np.random.default_rng(seed), kind)
        np.testing.assert_allclose(energy_kwh(readings, minutes), kwh, atol=1e-8, err_msg=f"seed {seed}")


@pytest.mark.parametrize("kind", KINDS)
def test_noise_adds_no_energy(kind):
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        minutes, kwh, readings = drawn_register(rng, kind)
        noise = 10 ** rng.uniform(-6, -3)
        found = energy_kwh(readings + rng.uniform(-noise, noise, len(readings)), minutes)
        np.testing.assert_allclose(found, kwh, atol=4 * noise, err_msg=f"seed {seed}")
        assert found.sum() == pytest.approx(kwh.sum(), abs=40 * noise), seed


@pytest.mark.parametrize("kind", KINDS)
def test_dips_spikes_and_dropouts_keep_each_days_energy(kind):
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        minutes, kwh, readings = drawn_register(rng, kind)
        per_day, restarts = 1440 // minutes, np.flatnonzero(np.diff(readings) < 0)
        for day in rng.choice(10, 3, replace=False):
            row = day * per_day + rng.integers(3, per_day - 3)
            if not (np.abs(restarts - row) < 3).any():
                level = readings[row]
                readings[row] = rng.choice([0, level * rng.random(), level + 10 ** rng.uniform(-2, 6)])
        found = energy_kwh(readings, minutes).reshape(10, -1).sum(axis=1)
        # A spike of less than three minutes at 5 kW passes for noise.
        np.testing.assert_allclose(found, kwh.reshape(10, -1).sum(axis=1), atol=0.25, err_msg=f"seed {seed}")


@pytest.mark.parametrize(
    ("rows", "wrong", "unknown"),
    [
        (slice(30, 33), [0.0, 0.4, 0.9], []),
        (slice(30, 32), [70_000.0, 70_001.0], []),
        (slice(0, 1), [7000.0], [0]),
        (slice(72, 73), [9000.0], [71]),
        (slice(20, 73), register()[20:] + np.repeat([20_000, 50_000], [30, 23]), [19, 49]),
    ],
    ids=["counts from zero and returns", "long spike", "first reading", "last reading", "two exchanges"],
)
def test_no_leap_becomes_energy(rows, wrong, unknown):
    readings = register()
    readings[rows] = wrong
    found = energy_kwh(readings, 60)
    assert list(np.flatnonzero(np.isnan(found))) == unknown
    assert np.nansum(found) == pytest.approx(np.delete(LOAD_KW, unknown).sum())


def test_a_daily_yield_that_ends_just_below_ten_has_not_rolled_over():
    kwh = np.tile([0.0] * 8 + [1.1] * 9 + [0.0] * 7, 2)
    np.testing.assert_allclose(
        energy_kwh(np.append(0, kwh.reshape(2, -1).cumsum(axis=1)), 60), kwh, atol=1e-9
    )


def test_a_register_that_runs_back_is_not_told_to_be_a_power(read):
    with pytest.raises(DataError, match="not a register that counts up; if it runs back during export"):
        read_register(read, register(LOAD_KW - 0.6))


def test_a_rare_large_load_is_no_leap():
    kwh = np.full(72, 0.001)
    kwh[30:33] = 11
    np.testing.assert_allclose(energy_kwh(register(kwh), 60), kwh, atol=1e-9)
