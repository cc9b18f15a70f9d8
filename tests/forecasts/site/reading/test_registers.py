"""Cumulative registers, made by summing a known synthetic load."""

import numpy as np
import pandas as pd
import pytest

from forecasts.parameters import DataError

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
