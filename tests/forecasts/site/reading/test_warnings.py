"""A doubtful reading gets a warning, and the key that it names ends the warning."""

import numpy as np
import pandas as pd
import pytest

from forecasts.site.measured.magnitudes import magnitude_warnings

HOURS = pd.date_range("2024-06-03", periods=240, freq="h")
SUN = np.maximum(np.sin((HOURS.hour.to_numpy() - 6) / 13 * np.pi), 0).round(3)


@pytest.mark.parametrize(
    ("series", "columns", "title", "finding", "cure"),
    [
        ("load", {"t": HOURS, "Energy (Wh)": 1}, "", '"Energy (Wh)" says Wh', {"unit": "Wh"}),
        ("load", {"t": HOURS, "load_w": 1}, "", '"load_w" says w', {"unit": "W"}),
        ("load", {"t": HOURS, "v": "1 kWh"}, "", "says kWh", {"unit": "kWh"}),
        ("load", {"t": HOURS, "v": 1, "Unit": "kWh"}, "", "column of units says kWh", {"unit": "kWh"}),
        ("buy_price", {"t": HOURS, "v": 80}, "Prices in EUR/MWh\n", "title says EUR/MWh", {"unit": "€/MWh"}),
        ("buy_price", {"t": HOURS, "v": 12}, "", "typically 12", {"unit": "ct/kWh"}),
        ("temperature", {"t": HOURS, "air [K]": 290}, "", "says K", {"unit": "K"}),
        ("load", {"Interval end": HOURS, "v": 1}, "", 'set label = "end"', {"label": "end"}),
        ("load", {"t (UTC+01:00)": HOURS, "v": 1}, "", "mentions UTC+01:00", {"timezone": "+01:00"}),
        ("load", {"t (EET)": HOURS, "v": 1}, "", "mentions EET", {"timezone": "Europe/Helsinki"}),
        ("load", {"t": HOURS, "tz": "UTC", "v": 1}, "", "mentions UTC", {"timezone": "UTC"}),
        ("load", {"t": HOURS, "v": 1}, "All times in GMT\n", "mentions GMT", {"timezone": "UTC"}),
        (
            "load",
            {"t": HOURS.append(HOURS + pd.Timedelta("7s")), "id": ["a"] * 240 + ["b"] * 240, "v": 1},
            "",
            'where = { "id" = "a" }',
            {"where": {"id": "a"}},
        ),
    ],
)
def test_what_the_file_says_against_the_keys(read, series, columns, title, finding, cure):
    warning = read(columns, series, title).warnings[0]
    assert "m.csv" in warning and finding in warning
    assert read(columns, series, title, **cure).warnings == []


@pytest.mark.parametrize("name", ["t (CET)", "t (CET/CEST)", "t (CEST)", "t UTC+2"])
def test_a_header_that_names_the_zone_of_the_site_is_no_cause(read, name):
    assert read({name: HOURS, "v": 1, "quality": ["measured", "estimated"] * 120}).warnings == []


def test_a_header_that_says_utc_is_believed_unless_overruled(read):
    columns = {"time_utc": HOURS, "v": HOURS.hour}
    assert read(columns).series["load"][-24] == 22
    assert "says UTC" in read(columns, timezone="Europe/Berlin").warnings[0]


@pytest.mark.parametrize(
    ("series", "values", "keys", "finding"),
    [
        ("load", 0.5, {}, None),
        ("pv", 4 * SUN, {"peak_kw": 5}, None),
        ("buy_price", 80, {"unit": "EUR/MWh"}, None),
        ("load", 500, {}, "12,000.00 kWh a day, far off the battery's 10 kWh"),
        ("load", 0.5, {"unit": "W"}, "far off"),
        ("load", -0.5, {}, "never positive"),
        ("load", 0, {}, "zero throughout"),
        ("load", np.where(np.arange(240) == 30, 65535, 0.5), {}, "leaps to 65,535 kW at 2024-06-04 06:00"),
        ("pv", -SUN, {}, "negative on average"),
        ("pv", 20 * SUN, {"peak_kw": 5}, "far above its peak_kw"),
        ("pv", np.roll(SUN, 10), {}, "high around midnight"),
        ("temperature", 290, {}, "typically 290 °C"),
        ("buy_price", 80, {}, "typically 80 per kWh"),
        ("buy_price", 0.08, {"unit": "EUR/MWh"}, "typically 8e-05 per kWh"),
    ],
)
def test_sizes_against_a_battery_of_ten_kwh(read, series, values, keys, finding):
    warnings = magnitude_warnings(read({"t": HOURS, "v": values}, series, **keys), 10)
    assert [f"site.{series}" in own and finding in own for own in warnings] == [True] * bool(finding)
