"""Synthetic exports in which two features meet, against the series that they were made from."""

import json

import numpy as np
import pandas as pd
import pytest

from forecasts.parameters import DataError
from forecasts.site.from_spec import read_site
from forecasts.site.spec import SiteSpec
from forecasts.sources.archive.archive_file import ArchiveFile
from forecasts.sources.archive.reader import read_runs
from tests.forecasts.site.reading import format_files as files

TIMES = pd.date_range("2024-06-03", periods=6 * 24, freq="1h", tz="Europe/Berlin")
KW, OTHER_KW = np.random.default_rng(0).integers(20, 300, (2, len(TIMES))) / 100
PERIOD = slice(24, 5 * 24)


@pytest.fixture
def read(tmp_path):
    """The load in the period, less any PV, and the warnings."""

    def read(content, **keys):
        content = content.to_csv(index=False) if isinstance(content, pd.DataFrame) else content
        (tmp_path / "m").write_bytes(content.encode() if isinstance(content, str) else content)
        site = {"timezone": "Europe/Berlin", "step": "1h", "start": "2024-06-04", "days": 4}
        found = read_site(SiteSpec(**site, load={"file": "m", **keys}), tmp_path)
        kw = found.series["load"] - found.series.get("pv", 0)
        return kw[found.timeline.history :], " ".join(found.warnings)

    return read


def channel(kwh, **fields):
    return {
        "values": np.round(1000 * kwh).astype(int),
        "starts": TIMES.as_unit("s").asi8[: len(kwh)],
    } | fields


def test_a_pattern_never_counts_a_flow_twice(read):
    midnights = TIMES.as_unit("s").asi8[::24]
    days = channel(KW.reshape(-1, 24).sum(axis=1), starts=midnights, duration=86400)
    for again in (days, channel(KW, uom=38)):
        with pytest.raises(DataError, match="counts it twice"):
            read(files.green_button(channel(KW), again), column="import*")
    np.testing.assert_allclose(read(files.green_button(channel(KW), days), column="import 1h")[0], KW[PERIOD])
    meters = files.green_button(channel(KW), channel(OTHER_KW, meter=2))
    np.testing.assert_allclose(read(meters, column="import*")[0], (KW + OTHER_KW)[PERIOD])


def test_a_green_button_register_is_never_read_as_power(read):
    register = channel(KW.cumsum(), accumulationBehaviour=3)
    with pytest.raises(DataError, match="is a register; set cumulative = true"):
        read(files.green_button(register))
    np.testing.assert_allclose(read(files.green_button(register), cumulative=True)[0], KW[PERIOD])
    with pytest.raises(DataError, match="is no register; remove `cumulative`"):
        read(files.green_button(register, channel(KW)), column="import", cumulative=True)
    np.testing.assert_allclose(read(files.green_button(channel(KW, accumulationBehaviour=1)))[0], KW[PERIOD])


@pytest.mark.parametrize("total_kwh", [1500, 12345])
def test_a_total_that_shows_zero_at_night(read, total_kwh):
    kw = 5 * np.maximum(np.sin((TIMES.hour.to_numpy() - 6) / 14 * np.pi), 0)
    awake = (TIMES.hour >= 6) & (TIMES.hour <= 20)
    frame = pd.DataFrame({"time": TIMES, "total": (total_kwh + kw.cumsum() - kw).round(3) * awake})
    np.testing.assert_allclose(read(frame, cumulative=True, max_gap="12h")[0], kw[PERIOD], atol=0.002)
    first_day = read(frame.assign(time=TIMES + pd.Timedelta(days=1)), cumulative=True, max_gap="12h")[0]
    np.testing.assert_allclose(first_day, kw[:96], atol=0.002)


def test_a_later_header_with_a_row_of_units(read):
    def block(names, rows, *columns):
        cells = pd.DataFrame([own[rows] for own in (TIMES, *columns)]).T.to_csv(index=False, header=False)
        return f"Time,{names}\n,kWh,kWh\n{cells}\n"

    text = block("Import,Export", slice(72), KW, OTHER_KW) + block(
        "Export,Import", slice(72, None), OTHER_KW, KW
    )
    np.testing.assert_allclose(read(text, column="Import", unit="kWh")[0], KW[PERIOD])


def test_zones_that_a_file_names(read):
    def hourly(name, zone, **beside):
        times = TIMES.tz_convert(zone).strftime("%Y-%m-%dT%H:%M").tolist()
        return json.dumps({**beside, "hourly": {name: times, "kw": KW.tolist()}})

    np.testing.assert_allclose(read(hourly("HourUTC", "UTC"))[0], KW[PERIOD])
    western = hourly("time", "America/New_York", timezone="America/New_York")
    assert "mentions America/New_York" in read(western)[1]
    kw, warnings = read(western, timezone="America/New_York")
    np.testing.assert_allclose(kw, KW[PERIOD])
    assert warnings == read(hourly("time", "Europe/Paris", timezone="Europe/Paris"))[1] == ""


def test_units_and_totals_that_are_nested_in_json(read):
    hours = [{"start": time.isoformat(), "kwh": own} for time, own in zip(TIMES, KW, strict=True)]
    voltage = {"value": 230, "unit": "V"}
    nested = [
        {"t": own["start"], "p": {"value": 1000 * own["kwh"], "unit": "W"}, "u": voltage} for own in hours
    ]
    assert 'set unit = "W"' in read(json.dumps(nested), column="p.value")[1]
    assert read(json.dumps(nested), column="p.value", unit="W")[1] == ""
    days = [
        hours[at] | {"kwh": KW[at : at + 24].sum(), "hours": hours[at : at + 24]} for at in range(0, 144, 24)
    ]
    with pytest.raises(DataError, match=r'set `sheet` to one of "days", "days\.hours"'):
        read(json.dumps({"days": days}), unit="kWh")
    np.testing.assert_allclose(
        read(json.dumps({"days": days}), unit="kWh", sheet="days.hours")[0], KW[PERIOD]
    )


def test_exports_among_the_rows(read):
    def rows(imports, exports):
        frame = pd.DataFrame({"time": TIMES, "import": imports, "export": exports})
        return frame.melt("time", var_name="flow").dropna()

    keys = {"where": {"flow": "import"}, "subtract_where": {"flow": "export"}, "net": True}
    assert "never positive" in read(rows(KW, -OTHER_KW), **keys)[1]
    kw, warnings = read(rows(KW, -OTHER_KW), where={"flow": ["import", "export"]}, net=True)
    np.testing.assert_allclose(kw, (KW - OTHER_KW)[PERIOD], atol=1e-12)
    assert warnings == read(rows(KW, OTHER_KW), **keys)[1] == ""

    sunny = (TIMES.hour >= 9) & (TIMES.hour < 16)
    in_turn = rows(np.where(sunny, np.nan, KW), np.where(sunny, KW, np.nan))
    with pytest.raises(DataError, match='max_gap to "17h" and set fill = "zero"'):
        read(in_turn, **keys)
    kw = read(in_turn, **keys, max_gap="17h", fill="zero")[0]
    np.testing.assert_allclose(kw, np.where(sunny, -KW, KW)[PERIOD])


def test_sunshine_that_starts_anew_every_six_hours(tmp_path):
    def runs(file, **keys):
        return read_runs(ArchiveFile(file=file, issued="time", column="ssrd", **keys), tmp_path, "UTC")

    point = files.ensemble().isel(latitude=0, longitude=0, number=0)[["ssrd"]]
    hours = np.arange(3, 37, 3)
    begun = (hours - 1) // 6 * 6
    totals = point.ssrd.isel(step=hours // 3)
    totals = totals.copy(data=totals.values - point.ssrd.isel(step=begun // 3).values)
    means = (totals / 3600 / totals.step.copy(data=hours - begun)).assign_attrs(units="W m-2")
    for name, values in {"totals.nc": totals, "means.nc": means}.items():
        (tmp_path / name).write_bytes(files.netcdf(values.to_dataset(name="ssrd")))
    totals.to_dataframe()[["valid_time", "ssrd"]].droplevel("step").to_csv(tmp_path / "totals.csv")

    with pytest.raises(DataError, match="seems to start anew"):
        runs("totals.nc", unit="J/m2", cumulative=True)
    assert "seems to start anew" in runs("totals.nc", unit="J/m2", label="end").warnings[0]
    assert "seems to start anew" in runs("means.nc", unit="W/m2", label="end").warnings[0]
    assert "totals fall within a run" in runs("totals.csv", unit="J/m2", cumulative=True).warnings[0]


def test_a_large_first_rise_is_energy(read):
    kw = np.select([np.arange(len(TIMES)) < 30, np.arange(len(TIMES)) == 30], [0, 11], 0.1)
    frame = pd.DataFrame({"time": TIMES, "total": (kw.cumsum() - kw).round(3)})
    np.testing.assert_allclose(read(frame, cumulative=True)[0], kw[PERIOD])


def test_the_duration_of_something_else(read):
    seconds = np.where(np.arange(len(TIMES)) % 5, 3600, 600)
    frame = pd.DataFrame({"time": TIMES, "power": KW, "operating duration": seconds})
    np.testing.assert_allclose(read(frame, column="power")[0], KW[PERIOD])


def lines(rows, *columns):
    return pd.DataFrame(dict(enumerate((TIMES, *columns))))[rows].to_csv(index=False, header=False)


def test_a_note_that_speaks_of_the_time(read):
    text = f"time,kw\n{lines(slice(60), KW)}Local time changed,none\n{lines(slice(60, None), KW)}"
    np.testing.assert_allclose(read(text, column="kw")[0], KW[PERIOD])
    blocks = f"In time,bought\n{lines(slice(None), KW)}Out time,sold\n{lines(slice(3, None), OTHER_KW)}"
    np.testing.assert_allclose(read(blocks, column="sold")[0], OTHER_KW[PERIOD])


def test_titles_above_a_name_that_is_a_unit(read):
    def pages(title, *blocks):
        return "\n".join(f"{title} {name}\ntime,kw\n{own}" for name, own in zip("AB", blocks, strict=True))

    text = pages("Report,Page", lines(slice(60), KW), lines(slice(60, None), KW))
    for keys in ({}, {"column": "kw"}):
        np.testing.assert_allclose(read(text, **keys)[0], KW[PERIOD])
    meters = pages("Site,Meter", lines(slice(None), KW), lines(slice(None), OTHER_KW))
    np.testing.assert_allclose(read(meters, column="Meter B")[0], OTHER_KW[PERIOD])


@pytest.mark.parametrize("minutes", [200, 30])
def test_a_time_of_receipt_is_no_end(read, minutes):
    delays = pd.to_timedelta(np.where(np.arange(len(TIMES)) % 9, 60, minutes), "min")
    kw, warnings = read(pd.DataFrame({"time": TIMES, "kw": KW, "received": TIMES + delays}), time="time")
    np.testing.assert_allclose(kw, KW[PERIOD])
    assert warnings == ""


def test_a_daily_counter_that_shows_zero_at_midnight(read):
    def counter(kw):
        today = kw.reshape(-1, 24).cumsum(axis=1).ravel() - kw
        return pd.DataFrame({"time": TIMES, "today": today.round(3)})

    assert "about 3.5% of the energy is missing" in read(counter(np.ones(144)), cumulative=True)[1]
    by_day = KW * (abs(TIMES.hour.to_numpy() - 13) < 7)
    kw, warnings = read(counter(by_day), cumulative=True)
    np.testing.assert_allclose(kw, by_day[PERIOD], atol=1e-9)
    assert warnings == ""


def test_a_name_above_two_tariffs(read):
    text = "Time,Import,,Export,\n,T1,T2,T1,T2\n" + lines(slice(None), KW, OTHER_KW, KW / 2, KW / 4)
    assert 'set column = ["Import T1", "Import T2"]' in read(text, column="Import")[1]
    kw, warnings = read(text, column=["Import T1", "Import T2"])
    np.testing.assert_allclose(kw, (KW + OTHER_KW)[PERIOD])
    assert warnings == read(text, column="Import T1")[1] == ""
    alone = "Time,Import,\n,T1,T2\n" + lines(slice(None), KW, OTHER_KW)
    assert 'set column = ["T1", "T2"]' in read(alone, column="Import")[1]
    assert read(alone, column="T1")[1] == ""


def test_a_days_values_without_times_in_json(read):
    by_day = zip(TIMES.date[::24], KW.reshape(-1, 24), strict=True)
    days = [{"date": str(day), "total": own.sum(), "values": own.tolist()} for day, own in by_day]
    for document, sheet in ((days, "."), ({"days": days}, "days")):
        with pytest.raises(DataError, match=f'"values" have no times.*sheet = "{sheet}"'):
            read(json.dumps(document), unit="kWh")
        kw = read(json.dumps(document), unit="kWh", sheet=sheet)[0]
        assert kw.sum() == pytest.approx(KW[PERIOD].sum())


def test_two_nem12_meters_with_different_channels(read):
    text = "100,NEM12,202407010000,A,B\n"
    for nmi, suffix, kw in (("A", "E1", KW), ("B", "E2", OTHER_KW)):
        text += f"200,{nmi},{suffix},1,{suffix},N1,7,kWh,60,\n"
        for day, own in zip(TIMES[::24], kw.reshape(-1, 24), strict=True):
            text += f"300,{day:%Y%m%d},{','.join(map(str, own))},A,,,,\n"
    keys = {"column": "E*", "timezone": "+02:00"}
    with pytest.raises(DataError, match='NMI = "A"'):
        read(text, **keys)
    np.testing.assert_allclose(read(text, where={"NMI": "A"}, **keys)[0], KW[PERIOD])
    np.testing.assert_allclose(read(text, where={"NMI": ["A", "B"]}, **keys)[0], (KW + OTHER_KW)[PERIOD])


@pytest.mark.parametrize("key", ["hourly_units", "units"])
def test_units_beside_the_arrays_of_json(read, key):
    hourly = {"time": [own.isoformat() for own in TIMES], "power": list(1000 * KW), "base": list(KW)}
    text = json.dumps({key: {"time": "iso8601", "power": "W", "base": "kW"}, "hourly": hourly})
    assert 'set unit = "W"' in read(text, column="power")[1]
    kw, warnings = read(text, column="power", unit="W")
    np.testing.assert_allclose(kw, KW[PERIOD])
    assert warnings == read(text, column="base")[1] == ""


@pytest.mark.parametrize("hours", [1, 2])
def test_imports_and_exports_in_short_turns(read, hours):
    out = TIMES.hour % 4 < hours
    frame = pd.DataFrame({"time": TIMES, "flow": np.where(out, "export", "import"), "kw": KW})
    keys = {"where": {"flow": "import"}, "subtract_where": {"flow": "export"}, "net": True, "max_gap": "3h"}
    if hours == 2:
        assert 'turn, set fill = "zero"' in read(frame, **keys)[1]
        kw, warnings = read(frame, **keys, fill="zero")
    else:
        assert "give both a row for each time" in read(frame, **keys, fill="zero")[1]
        zeros = frame.assign(flow=np.where(out, "import", "export"), kw=0.0)
        kw, warnings = read(pd.concat([frame, zeros]).sort_values("time"), **keys)
    np.testing.assert_allclose(kw, np.where(out, -KW, KW)[PERIOD])
    assert "take turns" not in warnings
