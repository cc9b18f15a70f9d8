"""Synthetic files that are easily misread. A message offers a cure only if it gives the right series."""

import re
import tomllib
import warnings

import numpy as np
import pandas as pd
import pytest

import sweep
from forecasts.parameters import DataError

QUARTER, HOUR = pd.Timedelta("15min"), pd.Timedelta("1h")
SPRING, SUMMER, AUTUMN = "2024-03-30", "2024-06-13", "2024-10-26"


def days(first, step="1h", count=3, zone="Europe/Berlin"):
    """The times, a load that never repeats, and the site's keys."""
    times = pd.date_range(first, periods=count * pd.Timedelta("1D") // pd.Timedelta(step), freq=step, tz=zone)
    site = {"timezone": zone, "start": first, "days": count, "step": step}
    return times, np.random.default_rng(0).uniform(0.2, 2, len(times)).round(5), site


def wall(times):
    return times.tz_localize(None)


def sun_kw(times, longitude):
    hours = times.tz_convert("UTC").hour.to_numpy() + 0.5 + longitude / 15
    return np.maximum(np.cos((hours - 12) / 12 * np.pi), 0).round(3)


def refusal(read, *arguments, **keys):
    with pytest.raises(DataError) as raised:
        read(*arguments, **keys)
    return str(raised.value)


def offered(message):
    """The first key that a message spells out with its value."""
    return tomllib.loads(re.search(r'\w+ = (\{.*\}|"[^"]*"|\d+)', message)[0])


def tiny_dip():
    times, kwh, site = days(SUMMER)
    kwh[times.hour > 16] = 0
    totals = kwh.reshape(3, 24).cumsum(axis=1)
    totals[1, 17:] -= 1e-5
    rows = {"t": wall(times.union(times + HOUR)), "v": np.append(0, totals)}
    return rows, site, {"cumulative": True}, kwh.sum(), None


def tariffs_in_turn():
    times, kw, site = days(SUMMER)
    rows = {
        "t": times,
        "use high": np.where(times.hour > 6, kw, None),
        "use low": np.where(times.hour > 6, None, kw),
    }
    return rows, site, {"column": "use*", "max_gap": "5d"}, kw.sum(), None


def two_series_in_autumn():
    times, kw, site = days(AUTUMN, "15min")
    rows = pd.concat(
        [pd.DataFrame({"t": wall(times), "way": way, "v": v}) for way, v in (("in", kw), ("out", 0))]
    )
    return (
        rows.sort_values("t", kind="stable"),
        site,
        {"duplicates": "first"},
        kw.sum() / 4,
        "tells series apart",
    )


def hour_after_spring_called_two():
    times, kw, site = days(SPRING)
    hours = np.where(np.arange(72) == 26, 2, times.hour)
    rows = {
        "day": times.date,
        "a": [f"{own}:00" for own in hours],
        "b": [f"{own}:59" for own in hours],
        "v": kw,
    }
    return rows, site, {}, kw.sum(), None


def unit_in_where():
    times, kw, site = days(SUMMER, "30min")
    rows = {"t": times.repeat(2), "type": ["Import (kWh)", "Export (kWh)"] * 144, "v": kw.repeat(2)}
    return rows, site, {"where": {"type": "import (kwh)"}}, kw.sum() / 2, '"type" says kWh.*unit = "kWh"'


def pv_five_hours_off():
    times, _, site = days(SUMMER, count=5, zone="America/New_York")
    rows = {"t": wall(times.tz_convert("UTC")), "v": (kw := sun_kw(times, -75))}
    site |= {"start": "2024-06-14", "days": 3, "latitude": 40, "longitude": -75}
    return rows, site, {"timezone": "-05:00"}, kw[:72].sum(), r'noon is 5\.0 hours after.*timezone = "UTC"$'


@pytest.mark.parametrize(
    "form",
    [
        tiny_dip,
        tariffs_in_turn,
        two_series_in_autumn,
        hour_after_spring_called_two,
        unit_in_where,
        pv_five_hours_off,
    ],
)
def test_through_a_run(tmp_path, form):
    rows, site, keys, kwh, warning = form()
    pd.DataFrame(rows).to_csv(tmp_path / "m.csv", index=False)
    name = "pv" if "latitude" in site else "load"
    study = {"site": site | {name: {"file": str(tmp_path / "m.csv"), **keys}}, "controller": {"kind": "idle"}}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        runs = sweep.run(study, tmp_path / "out", workers=0).runs
    assert runs[f"{name}_kwh"].item() == pytest.approx(kwh)
    said = [str(own.message) for own in caught if "m.csv" in str(own.message)]
    assert [bool(re.search(warning or "$^", own)) for own in said] == [True] * bool(warning)


def test_a_row_that_no_tariff_fills_is_a_gap_and_one_tariff_alone_names_the_other(read):
    rows, site, *_ = tariffs_in_turn()
    kw = days(SUMMER)[1]
    assert '"use low" has values where "use high"' in refusal(read, rows, site=site, column="use high")
    rows["use high"][34], kw[34] = None, kw[[33, 35]].mean()
    found = read(rows, site=site, column="use*")
    np.testing.assert_allclose(found.series["load"], kw)
    assert found.summaries[0]["gaps"] == "1 filled, up to 1h"


def test_registers_that_are_blank_in_turn_stand_still(read):
    times, kwh, site = days(SUMMER)
    high = times.hour > 6
    rows = {name: np.where(on, 900 + np.cumsum(kwh * on), None) for name, on in (("a", high), ("b", ~high))}
    site |= {"start": "2024-06-14", "days": 2}
    found = read({"t": times + HOUR, **rows}, site=site, column=["a", "b"], cumulative=True)
    np.testing.assert_allclose(found.series["load"][-48:], kwh[24:])


@pytest.mark.parametrize("blank", [np.arange(72) % 2 == 0, np.arange(72) == 30], ids=["alternating", "once"])
def test_the_blanks_of_two_meters_are_gaps(read, blank):
    times, _, site = days(SUMMER)
    rows = {"t": times, "a": np.where(blank, None, 1), "b": np.where(np.roll(blank, 1), None, 2)}
    np.testing.assert_allclose(read(rows, site=site, column=["a", "b"]).series["load"], 3)


@pytest.mark.parametrize("step", ["1h", "15min"])
@pytest.mark.parametrize("named", [True, False])
@pytest.mark.parametrize("order", ["in turn", "below each other", "newest first"])
def test_no_rule_for_duplicates_loses_a_pass_of_the_repeated_hour(read, order, named, step):
    times, kw, site = days(AUTUMN, step)
    rows = pd.concat(
        [pd.DataFrame({"t": wall(times), "way": way, "v": v}) for way, v in (("a", kw), ("b", kw + 1))]
    )
    rows = (
        rows if order == "below each other" else rows.sort_index(kind="stable", ascending=order == "in turn")
    )
    for rule, more in (("first", 0), ("mean", 0.5), ("last", 1)):
        found = read(rows if named else rows[["t", "v"]], site=site, duplicates=rule)
        np.testing.assert_allclose(found.series["load"], kw + more)


@pytest.mark.parametrize("rule", ["refuse", "first"])
@pytest.mark.parametrize("step", ["1h", "15min"])
def test_another_zones_repeated_hour_is_no_duplicate(read, step, rule):
    times, kw, site = days(AUTUMN, step)
    message = refusal(read, {"t": wall(times), "v": kw}, site=site | {"timezone": "UTC"}, duplicates=rule)
    assert message.endswith("whose clocks change as in Europe/Berlin")


def test_end_labels_in_autumn_are_no_duplicates(read):
    times, kw, site = days(AUTUMN, "15min")
    rows = {"t": wall(times) + QUARTER, "v": kw}
    cure = offered(refusal(read, rows, site=site, duplicates="first"))
    np.testing.assert_allclose(read(rows, site=site, **cure).series["load"], kw)


def test_duplicates_is_offered_for_corrections_and_not_for_other_series(read):
    times, kw, site = days(SUMMER)
    twice = {"t": times.append(times)}
    assert "set duplicates" in refusal(read, twice | {"v": [*kw, *(1.01 * kw)]}, site=site)
    assert "duplicates =" not in refusal(read, twice | {"v": [*kw, *kw[::-1]]}, site=site)
    rows = twice | {"meter": [17] * 72 + [18] * 72, "v": [*kw, *(1.01 * kw)]}
    cure = offered(refusal(read, rows, site=site, column="v"))
    np.testing.assert_allclose(read(rows, site=site, column="v", **cure).series["load"], kw)
    ways = [f"{way} {'day' if hour > 6 else 'night'}" for way in ("in", "out") for hour in times.hour]
    assert '= ["in night", "in day"]' in refusal(read, rows | {"meter": ways}, site=site)


LENGTHS = {
    "two columns": lambda a, b: {"from": wall(a), "to": wall(b)},
    "offsets": lambda a, b: {"from": a, "to": b},
    "clock times": lambda a, b: {
        "day": a.date,
        "from": a.strftime("%H:%M"),
        "to": (b - HOUR / 60).strftime("%H:%M"),
    },
    "interval": lambda a, b: {"t": a.strftime("%d.%m.%Y %H:%M - ") + b.strftime("%d.%m.%Y %H:%M")},
    "span": lambda a, b: {"day": a.date, "t": a.strftime("%H:%M - ") + b.strftime("%H:%M")},
    "seconds": lambda a, b: {"t": wall(a), "duration": (b - a).total_seconds()},
    "iso duration": lambda a, b: {"t": a, "resolution": [own.isoformat() for own in b - a]},
}


@pytest.mark.parametrize("day", [SPRING, AUTUMN])
@pytest.mark.parametrize("form", LENGTHS)
def test_a_row_lasts_as_long_as_it_says(read, form, day):
    times, kwh, site = days(day, "15min")
    # A total of six hours stands first, and one row holds four quarters of an hour.
    starts, ends = times.insert(0, times[0]), (times + QUARTER).insert(0, times[24])
    kept, values = np.r_[:202, 205 : len(starts)], np.append(kwh[:24].sum(), kwh)
    ends, values[201], kwh[200:204] = (
        ends.where(ends != times[201], times[204]),
        kwh[200:204].sum(),
        kwh[200:204].mean(),
    )
    rows = LENGTHS[form](starts[kept], ends[kept]) | {"v": values[kept]}
    keys = {"site": site, "column": "v", "unit": "kWh"}
    assert "row 2: lasts 6h, and so overlaps another" in refusal(read, rows, **keys)
    for rule in ("first", "mean"):
        found = read(rows, duplicates=rule, **keys)
        np.testing.assert_allclose(found.series["load"], 4 * kwh)
        assert found.warnings == []


@pytest.mark.parametrize(
    "odd",
    ["2024-06-13 05:30,about 3", "2024-06-13 25:00,1", "2024-06-13 05:00,77"],
    ids=["number", "time", "duplicate"],
)
def test_an_odd_row_refuses_only_a_study_that_needs_its_time(read, odd):
    times, kw, site = days(SUMMER)
    lines = pd.DataFrame({"t": wall(times), "v": kw}).to_csv(index=False).splitlines()
    text, later = "\n".join([*lines[:7], odd, *lines[7:]]), site | {"start": "2024-06-15", "days": 1}
    assert re.search("row 8: (?!.*history_days)", refusal(read, text, site=site))
    found = read(text, site=later | offered(refusal(read, text, site=later).split("or else")[1]))
    np.testing.assert_allclose(found.series["load"], kw[24:])
    assert re.search("row 8: .* outside the period and its history", found.warnings[0])


def test_many_odd_rows_refuse_the_file_wherever_they_are(read):
    times, kw, _ = days(SUMMER)
    assert "row 2: " in refusal(read, {"t": times, "v": ["?!"] * 9 + [*kw[9:]]}, site={"history_days": 0})


def test_a_wrong_clock_is_not_hidden_by_a_shorter_history(read):
    times, kw, site = days(SPRING, count=5)
    rows, site = {"t": wall(times.tz_convert("+01:00")), "v": kw}, site | {"start": "2024-04-02", "days": 1}
    assert "history_days" not in refusal(read, rows, site=site)
    assert "no clock changes" in read(rows, site=site | {"history_days": 0}).warnings[0]


def test_zeros_in_the_missing_hour_are_no_fixed_clock(read):
    times, kw, site = days(SPRING)
    rows = {"t": wall(times).insert(26, pd.Timestamp("2024-03-31 02:00")), "v": np.insert(kw, 26, 0)}
    assert refusal(read, rows, site=site).endswith("went forward; correct or remove the row")


def test_a_file_on_another_continents_clock_is_told_so(read):
    times, kw, _ = days("2024-03-08", count=26, zone="America/New_York")
    assert refusal(read, {"t": wall(times), "v": kw}).endswith("as in America/New_York")


@pytest.mark.parametrize("coordinates", [{}, {"latitude": 40, "longitude": -75}])
@pytest.mark.parametrize("zone", ["UTC", "-05:00"])
def test_the_sun_chooses_the_zone_of_pv_without_clock_changes(read, zone, coordinates):
    times, _, site = days("2024-03-09", zone="America/New_York")
    rows, site = {"t": wall(times.tz_convert(zone)), "v": sun_kw(times, -75)}, site | coordinates
    assert offered(refusal(read, rows, "pv", site=site)) == {"timezone": zone}
    found = read(rows, "pv", site=site, timezone=zone)
    np.testing.assert_allclose(found.series["pv"], rows["v"])
    assert found.warnings == []


def test_a_longitude_of_the_wrong_sign_is_named(read):
    times, _, site = days(SUMMER, zone="America/New_York")
    found = read({"t": times, "v": sun_kw(times, -75)}, "pv", site=site | {"latitude": 40, "longitude": 75})
    assert found.warnings[0].endswith("they agree with site.longitude = -75")


@pytest.mark.parametrize("azimuth", [90, 270])
def test_a_steep_panel_that_faces_east_or_west_is_in_the_right_zone(read, azimuth):
    from pvlib import irradiance, location

    times, _, site = days(SUMMER, "15min")
    place = location.Location(50, 8, altitude=0)
    sun, sky = place.get_solarposition(times), place.get_clearsky(times, "simplified_solis")
    light = irradiance.get_total_irradiance(60, azimuth, sun.zenith, sun.azimuth, sky.dni, sky.ghi, sky.dhi)
    rows = {"t": times, "v": light.poa_global.to_numpy() / 200}
    assert read(rows, "pv", site=site | {"latitude": 50, "longitude": 8}).warnings == []


def test_the_nights_of_a_sleeping_inverter_are_offered_zeros(read):
    times, _, site = days(SUMMER)
    kw = sun_kw(times, 15)
    rows = {"t": times[(kw > 0) | (np.arange(72) % 71 == 0)], "v": kw[(kw > 0) | (np.arange(72) % 71 == 0)]}
    assert 'max_gap to "12h", with fill = "zero"' in refusal(read, rows, "pv", site=site)
    np.testing.assert_allclose(read(rows, "pv", site=site, max_gap="12h", fill="zero").series["pv"], kw)


@pytest.mark.parametrize(
    ("wrong", "cure"),
    [({"decimal": ","}, {"decimal": "."}), ({"date_order": "month-first"}, {"date_order": "day-first"})],
)
def test_a_wrong_key_is_told_its_right_value(read, wrong, cure):
    times, kw, site = days(SUMMER)
    assert (
        offered(refusal(read, {"t": times.strftime("%d/%m/%Y %H:%M"), "v": kw}, site=site, **wrong)) == cure
    )


@pytest.mark.parametrize(
    ("name", "keys", "cure"),
    [
        ("EUR/kWh", {}, "check `column`"),
        ("W/m2", {}, "`peak_kw`"),
        ("kW", {"cumulative": True}, "remove `cumulative`"),
    ],
)
def test_no_unit_is_offered_that_would_be_refused(read, name, keys, cure):
    times, kw, _ = days(SUMMER)
    assert cure in read({"t": times, f"v ({name})": kw.cumsum()}, "pv", **keys).warnings[0]


def test_the_same_times_in_another_zone_are_no_ends(read):
    times, kw, site = days("2024-03-28", count=5)
    found = read({"utc": wall(times.tz_convert("UTC")), "local": wall(times), "v": kw}, site=site)
    np.testing.assert_allclose(found.series["load"], kw)


def test_rows_of_several_units_are_told_apart(read):
    times, kw, site = days(SUMMER)
    rows = {"t": times, "v": kw, "unit": ["kWh"] * 70 + ["Wh"] * 2}
    assert "says kWh and Wh" in read(rows, site=site, unit="kWh").warnings[0]


def test_no_date_order_is_offered_for_one_broken_year(read):
    times = list(pd.date_range("2024-06-13", periods=24, freq="h").astype(str))
    times[5] = "0-06-13 05:00:00"
    with pytest.raises(DataError, match=r"row 7: .* correct or remove the row"):
        read({"time": times, "load": 1.0})
