"""Real exports as they stand, against values that were worked out apart from this reader."""

import tomllib
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest

from forecasts.site.from_spec import read_site
from forecasts.site.reading.series import read_series
from forecasts.site.reading.series_file import SeriesFile
from forecasts.site.spec import SiteSpec


@pytest.fixture
def read(shared):
    def read(file, column, unit="kW", zone="Europe/Berlin", **keys):
        series = read_series(SeriesFile(file=file, column=column, **keys), shared / "data", zone, unit)
        assert series.warnings == []
        assert not any(own.mended.size or own.resets for own in series.columns)
        return series

    return read


def hourly(series):
    return series.means(series.start, 3600, (series.end - series.start) // 3600)


def energy_kwh(column):
    return column.intervals.values @ column.intervals.hours


def test_end_labels_across_both_clock_changes(read, shared):
    series = read("aew_site_a.csv", "Overall_Consumption_Calc_kW", zone="Europe/Zurich", label="end")
    assert datetime.fromtimestamp(series.start, UTC) == datetime(2018, 12, 31, 22, 45, tzinfo=UTC)
    assert series.end - series.start == 35_040 * 900
    as_listed = pd.read_csv(shared / "data/aew_site_a.csv")["Overall_Consumption_Calc_kW"]
    np.testing.assert_array_equal(series.means(series.start, 900, 35_040), as_listed)


def test_intervals_as_text(read):
    prices = hourly(read("entsoe_de_2019.csv", None, "EUR/MWh"))
    assert (len(prices), np.sum(prices < 0), np.isnan(prices).sum()) == (8760, 211, 0)


def test_title_rows_and_two_time_columns_also_when_resaved(read):
    prices = hourly(read("nordpool_2019.csv", "SE3", "EUR/MWh"))
    assert len(prices) == 8760
    assert 1000 * prices.mean() == pytest.approx(38.3613, abs=5e-5)
    resaved = hourly(read("nordpool_2019_resaved.csv", "se3", "EUR/MWh"))
    assert len(resaved) == 361 * 24
    np.testing.assert_array_equal(resaved, prices[: len(resaved)])


def test_decimal_commas_and_start_and_end_columns(read):
    column = "Deutschland/Luxemburg [€/MWh] Berechnete Auflösungen"
    prices = hourly(read("smard_2024_2026.csv", column, "EUR/MWh"))
    assert (len(prices), np.sum(prices < 0)) == (17_544, 1023)
    assert 1000 * prices.mean() == pytest.approx(86.6695, abs=5e-5)


def test_month_first_energy(read):
    series = read("enphase.csv", ["Energy Produced (Wh)", "Energy Consumed (Wh)"], "Wh")
    assert [energy_kwh(own) for own in series.columns] == pytest.approx([10_254.891, 10_014.152], abs=1e-6)


def test_registers(read):
    series = read("discovergy.csv", "Zählerstand (Wh)", "Wh", cumulative=True)
    assert hourly(series).sum() == pytest.approx(5740.237, abs=1e-6)
    series = read("homewizard.csv", "Import*", "kWh", cumulative=True)
    assert [energy_kwh(own) for own in series.columns] == pytest.approx([855.816, 500.611], abs=1e-6)


@pytest.mark.parametrize(
    ("file", "column", "unit", "zone", "step"),
    [
        ("ausgrid_home.csv", "GC", "kW", "+10:00", 1800),
        ("offenbach_office.csv", "load_kw", "kW", "Asia/Tokyo", 900),
        ("ecmwf_bondville.csv", "ghi", "W/m2", "UTC", 3600),
    ],
)
def test_regular_files_read_as_listed(read, shared, file, column, unit, zone, step):
    series, as_listed = read(file, column, unit, zone), pd.read_csv(shared / "data" / file)[column]
    np.testing.assert_allclose(series.means(series.start, step, len(as_listed)), as_listed, rtol=1e-12)


@pytest.mark.parametrize("study", ["office", "solar_home", "spot_prices", "real_ensemble"])
def test_the_sites_of_the_example_studies_read(shared, study):
    spec = SiteSpec(**tomllib.loads((shared / f"studies/{study}.toml").read_text())["site"])
    measurements = read_site(spec, shared / "studies")
    assert all(np.isfinite(measurements.series[name]).all() for name in ("load", "pv"))
    assert all("filled" in warning for warning in measurements.warnings)
