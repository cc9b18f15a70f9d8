"""Headers, blocks, rows chosen by `where`, dates in parts, a row for each day and NEM12. All are synthetic."""

from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sweep
from forecasts.parameters import DataError
from forecasts.site.from_spec import read_site
from forecasts.site.reading import blocks
from forecasts.site.reading.series import read_series
from forecasts.site.reading.series_file import SeriesFile
from forecasts.site.spec import SiteSpec

ZONE = "Europe/Berlin"
SPRING, AUTUMN = (
    pd.date_range(first, last, freq="h", tz=ZONE, inclusive="left")
    for first, last in (("2024-03-30", "2024-04-02"), ("2024-10-26", "2024-10-29"))
)
USED, FED = np.random.default_rng(0).uniform(0.1, 2, (2, 300)).round(2)
"""Two series. Each file takes as many values as it has times."""


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def rows(form, times=AUTUMN):
    return [form.format(t=t, used=used, fed=fed) for t, used, fed in zip(times, USED, FED, strict=False)]


def write(*lines, file="m.csv"):
    flat = (line for own in lines for line in ([own] if isinstance(own, str) else own))
    Path(file).write_text("\n".join(flat) + "\n", encoding="utf-8")


def read(**keys):
    return read_series(SeriesFile(**{"file": "m.csv"} | keys), Path(), ZONE, keys.get("unit", "kW"))


def assert_reads(expected, times=AUTUMN, **keys):
    series, step = read(**keys), (times[1] - times[0]).seconds
    assert (series.start, series.end) == (times[0].timestamp(), times[-1].timestamp() + step)
    np.testing.assert_allclose(
        series.means(series.start, step, len(times)), expected[: len(times)], atol=1e-12
    )
    assert series.warnings == []
    assert not any(column.mended.size for column in series.columns)


def run(load, **site):
    site = {"timezone": ZONE, "step": "1h", "start": date(2024, 10, 26), "end": date(2024, 10, 28)} | site
    study = {"site": site | {"load": {"file": "m.csv"} | load}, "controller": {"kind": "idle"}}
    return sweep.run(study, "out", workers=0).runs


def day_rows(times, values, form="{day},{cells}"):
    by_day = pd.Series(values[: len(times)], times).groupby(times.date)
    return [form.format(day=day, cells=",".join(map(str, own))) for day, own in by_day]


def nem12_channel(nmi, suffix, values, unit="kWh", minutes=30, first="2024-10-26"):
    days = np.reshape(values, (-1, 1440 // minutes))
    dates = pd.date_range(first, periods=len(days))
    records = (
        f"300,{day:%Y%m%d},{','.join(map(str, own))},A,,,20241101000000,"
        for day, own in zip(dates, days, strict=True)
    )
    return [f"200,{nmi},E1B1,1,{suffix},N1,7,{unit},{minutes},", *records]


TIME = "{t:%Y-%m-%d %H:%M}"
PLAIN = rows(TIME + ",{used},{fed}")
KEY_VALUES = ["Name,X,,", "From,2024-10-26 00:00,,", "Until,2024-10-28 23:00,,", "Total,63.7,,"]
STACKED = [",Box,Box", ",Power (mean),Feed (mean)", ",Analog,Analog", "yyyy-mm-dd,[kW],[kW]"]
BY_TARIFF = [
    f"{t:%Y-%m-%d %H:%M},{way} {'Day' if 7 <= t.hour < 22 else 'Night'},{value}"
    for t, *both in zip(AUTUMN, USED, FED, strict=False)
    for way, value in zip(("In", "Out"), both, strict=True)
]
DAILY_BLOCKS = [
    line
    for day in np.unique(AUTUMN.date)
    for way, form in (("Delivered", ",{used}"), ("Received", ",{fed}"))
    for line in (",", f"{way} period,Usage {way}", *np.array(rows(TIME + form))[AUTUMN.date == day])
]
HOURS = ",".join(f"H{hour}" for hour in range(1, 26))
HALF_HOURS = pd.date_range("2024-10-26", periods=240, freq="30min", tz="+10:00")
FORMS = {
    "key-value lines": (
        [*KEY_VALUES, "Meter,Time,Net,Fed", *rows("01," + TIME + ",{used},{fed}")],
        {"column": "Net"},
    ),
    "subtitle": (["time,use,fed", "Meter: A1,,", *PLAIN], {"column": "use"}),
    "stacked header": ([*STACKED, *PLAIN], {"column": "Power (mean)"}),
    "pattern in a stacked header": ([*STACKED, *PLAIN], {"column": "Power*"}),
    "merged cells": ([",A,,B,", "t,P,Q,P,Q", *rows(TIME + ",1,2,{used},3")], {"column": "B P"}),
    "header_row": (["time,use,fed", "at,mean,mean", "-,a,b", *PLAIN], {"column": "use", "header_row": 1}),
    "far header_row": (["a note"] * 400 + ["time,use,fed", *PLAIN], {"column": "use", "header_row": 401}),
    "no header": (["Meter,A", *PLAIN], {"column": 2, "header_row": 0}),
    "position": (["t,Usage,Usage", *rows(TIME + ",{fed},{used}")], {"column": "3"}),
    "name before position": (["t,2,1", *rows(TIME + ",{fed},{used}")], {"column": "1"}),
    "pattern in where": (["t,Register,v", *BY_TARIFF], {"where": {"Register": "in *"}}),
    "list in where": (["t,Register,v", *BY_TARIFF], {"where": {"Register": ["In Day", "In Night"]}}),
    "a star as it stands": (
        ["t,k,v", *rows(TIME + ",a*,{used}"), *rows(TIME + ",ab,{fed}")],
        {"where": {"k": "a*"}},
    ),
    "blocks": (DAILY_BLOCKS, {"column": "Usage Delivered"}),
    "blocks of codes": (
        ["t,2.8.0", *rows(TIME + ",{fed}"), "t,1.8.0", *rows(TIME + ",{used}")],
        {"column": "1.8.0"},
    ),
    "columns that swap": (
        ["t,use,fed", *PLAIN[:40], "t,fed,use", *rows(TIME + ",{fed},{used}")[40:]],
        {"column": "use"},
    ),
    "a note is no header": (["t,use,fed", *PLAIN[:27], "Clocks,went,back", *PLAIN[27:]], {"column": "use"}),
    "date parts": (
        ["Source,Zone", "X,1", "Year,Month,Day,Hour,Minute,v", *rows("{t:%Y,%m,%d,%H},0,{used}")],
        {},
    ),
    "date parts, reordered": (["Tag,Monat,Jahr,Stunde,v", *rows("{t.day},{t:%b,%y},{t.hour},{used}")], {}),
    "named date parts": (
        ["a,b,c,d,v", *rows("{t:%Y,%m,%d,%H:%M},{used}")],
        {"header_row": 1, "time": list("abcd")},
    ),
    "date, hour and minute": (["d,h,m,v", *rows("{t:%d.%m.%Y},{t.hour},0,{used}")], {"time": list("dhm")}),
    "a row for each day": ([f"Date,{HOURS}", *day_rows(AUTUMN, USED), "Total" + ",9" * 25], {}),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_series(form):
    lines, keys = FORMS[form]
    write(lines)
    assert_reads(USED, **keys)


@pytest.mark.parametrize(
    "form",
    [
        "key-value lines",
        "stacked header",
        "position",
        "pattern in where",
        "blocks",
        "date parts",
        "a row for each day",
    ],
)
def test_a_form_gives_its_energy_in_a_run(form):
    lines, keys = FORMS[form]
    write(lines)
    assert run(keys).load_kwh.item() == pytest.approx(USED[:73].sum())


@pytest.mark.parametrize("form", ["subtitle", "header_row", "blocks", "a row for each day"])
def test_the_forms_in_a_workbook(form):
    lines, keys = FORMS[form]
    pd.Series(lines).str.split(",", expand=True).to_excel("m.xlsx", header=False, index=False)
    assert run(keys | {"file": "m.xlsx"}).load_kwh.item() == pytest.approx(USED[:73].sum())


@pytest.mark.parametrize("overlap", [0, 3])
@pytest.mark.parametrize("keys", [{}, {"column": "use"}])
def test_exports_that_follow_each_other_may_rename_a_column(keys, overlap):
    lines = rows(TIME + ",{used}")
    write("t,use", lines[:40], "t,consumption", lines[40 - overlap :])
    series = read(**keys)
    np.testing.assert_allclose(series.means(series.start, 3600, 73), USED[:73])
    (warning,) = series.warnings
    assert 'row 42: under this header, "consumption" is read as more of "use"' in warning


def test_a_later_export_in_another_unit_is_left_out_with_a_warning():
    write("t,use (kW)", rows(TIME + ",{used}")[:20], "t,use (W)", rows(TIME + ",{used}e3")[20:])
    series = read(column="use (kW)")
    assert series.end == AUTUMN[20].timestamp()
    assert 'row 22: under this header, no column is "use (kW)"' in series.warnings[0]
    with pytest.raises(sweep.StudyError, match=r"does not cover the period.* row 22: under this header"):
        run({"column": "use (kW)"})


def test_a_pattern_still_takes_the_names_that_columns_share():
    write(STACKED, PLAIN)
    assert_reads(USED + FED, column="Analog*")


def test_rows_at_the_same_times_are_summed_or_netted():
    write("t,Register,v", BY_TARIFF)
    assert_reads(USED + FED, where={"Register": "*"})
    assert_reads(USED - FED, where={"Register": "In*"}, subtract_where={"register": "Out*"})
    write(DAILY_BLOCKS)
    assert_reads(USED - FED, column="*Delivered", subtract="*Received")


def test_sensors_that_log_at_their_own_times_are_summed():
    later = AUTUMN + pd.Timedelta("20min")
    write("t,k,v", rows("{t},a,1"), rows("{t},b,2", later))
    series = read(where={"k": ["a", "b"]})
    np.testing.assert_allclose(series.means(series.start, 3600, 70), 3)


def test_registers_in_rows_are_netted():
    counts = zip(AUTUMN, 500 + np.cumsum([0, *USED]), np.cumsum([0, *FED]), strict=False)
    write("t,k,v", [f"{t},{k},{v}" for t, *both in counts for k, v in zip(("in", "out"), both, strict=True)])
    assert_reads(
        USED - FED, AUTUMN[:-1], where={"k": "in"}, subtract_where={"k": "out"}, cumulative=True, unit="kWh"
    )


def test_a_gap_in_one_of_the_summed_rows_is_not_taken_for_zero():
    fed = rows(TIME + ",b,{fed}")
    write("t,k,v", rows(TIME + ",a,{used}"), fed[:5], fed[15:])
    with pytest.raises(sweep.StudyError, match=r'between rows 79 and 80: "v of b" has a gap of 10h'):
        run({"where": {"k": ["a", "b"]}})


def on_the_wall(times, blank, repeated_last=False):
    """Days of 25 cells. The repeated hour has a column of its own, and the hour left out an empty cell."""
    for day, own in pd.Series(USED[: len(times)], times).groupby(times.date):
        cells = list(map(str, own))
        cells[2:2] = [blank] * (len(cells) == 23)
        cells[3:3] = [blank] * (len(cells) == 24)
        yield ",".join([str(day), *(cells[:3] + cells[4:] + cells[3:4] if repeated_last else cells)])


STARTS, ENDS = ([f"{hour:02}:00" for hour in range(first, first + 24)] for first in (0, 1))
DAYS = {
    "numbered": lambda t: [f"Date,{HOURS}", *day_rows(t, USED)],
    "ends up to 25:00": lambda t: [",".join(["Date", *ENDS, "25:00"]), *day_rows(t, USED)],
    "3A and 3B": lambda t: [
        "Date," + ",".join(f"Hour {own}" for own in [1, 2, "3A", "3B", *range(4, 25)]),
        *on_the_wall(t, ""),
    ],
    "starts, with zeros": lambda t: [",".join(["Date", *STARTS[:3], *STARTS[2:]]), *on_the_wall(t, "0")],
    "ends": lambda t: [",".join(["Date", *ENDS[:3], *ENDS[2:-1], "0:00"]), *on_the_wall(t, "-")],
    "repeated hour last": lambda t: [",".join(["Date", *STARTS, "02:00 DST"]), *on_the_wall(t, "", True)],
    "spans": lambda t: [
        "Date," + ",".join(f"{hour}-{hour + 1}" for hour in [0, 1, 2, *range(2, 24)]),
        *on_the_wall(t, ""),
    ],
    "date parts": lambda t: [f"Year,Month,Day,{HOURS}", *day_rows(t, USED, "{day:%Y,%m,%d},{cells}")],
}


@pytest.mark.parametrize("times", [SPRING, AUTUMN], ids=["spring", "autumn"])
@pytest.mark.parametrize("form", DAYS)
def test_days_of_23_and_25_hours(form, times):
    write(DAYS[form](times))
    assert_reads(USED, times)


@pytest.mark.parametrize("times", [SPRING, AUTUMN], ids=["spring", "autumn"])
def test_days_of_92_and_100_quarter_hours(times):
    quarters = pd.date_range(times[0], periods=4 * len(times), freq="15min")
    write("Date," + ",".join(map(str, range(1, 101))), day_rows(quarters, USED)[::-1])
    assert_reads(USED, quarters)


def test_day_rows_of_several_channels_without_clock_changes():
    names = ",".join(f"{t.hour}:{t.minute:02}" for t in HALF_HOURS[1:49])
    used, fed = (
        day_rows(HALF_HOURS, own, name + ",{day:%d-%b-%Y},{cells},ok")
        for name, own in (("GC", USED), ("GG", FED))
    )
    write(f"Channel,date,{names},Quality", used, fed)
    keys = {
        "where": {"Channel": "GC"},
        "subtract_where": {"Channel": "GG"},
        "timezone": "+10:00",
        "unit": "kWh",
    }
    assert_reads(2 * (USED - FED), HALF_HOURS, **keys)


def test_nem12_channels_units_and_interval_lengths():
    fine = np.repeat(USED[96:240] / 6, 6)
    write(
        "100,NEM12,202411010000,A,B",
        nem12_channel("N000000001", "E1", USED[:96]),
        nem12_channel("N000000001", "Q1", FED[:240], "kVArh"),
        nem12_channel("N000000001", "B1", 1000 * FED[:240], "WH"),
        nem12_channel("N000000001", "E1", fine, minutes=5, first="2024-10-28"),
        "900",
    )
    series = read(column="E*", subtract="B*")
    assert series.start == HALF_HOURS[0].timestamp()
    np.testing.assert_allclose(series.means(series.start, 1800, 240), 2 * (USED - FED)[:240], atol=1e-12)
    assert_reads(2 * FED, HALF_HOURS, column="B1", unit="Wh", label="end")
    assert_reads(2 * FED, HALF_HOURS + pd.Timedelta("2h"), column="B1", timezone="+08:00")
    with pytest.raises(DataError, match='set `column` to say which of "E1", "B1" to read'):
        read()


def test_nem12_null_data_is_a_gap_and_a_revised_day_replaces_the_first():
    opening, first, second = nem12_channel("0000000001", "E1", USED[:96])
    revised = nem12_channel("0000000001", "E1", FED[:48])[1].replace("20241101", "20241102")
    write(
        opening,
        revised,
        first,
        second.replace(",A,", ",V,"),
        "400,1,10,S14,,",
        "400,11,12,N,,",
        "400,13,48,A,,",
    )
    series = read(fill="zero", max_gap="1h")
    expected = 2 * np.concatenate([FED[:48], USED[48:58], [0, 0], USED[60:96]])
    np.testing.assert_allclose(series.means(int(HALF_HOURS[0].timestamp()), 1800, 96), expected)


NEM12 = ["100,NEM12,202411010000,A,B", *nem12_channel("1", "E1", USED[:96])]
REFUSALS = [
    ([*STACKED, *PLAIN], {}, r'which of "Power \(mean\)", "Feed \(mean\)"'),
    (["t,v,v", *PLAIN], {"column": "v"}, r'"v" \(column 2\), "v" \(column 3\).*position, such as "3"'),
    (["t,1,2", *PLAIN], {"column": "3"}, r'no column "3"'),
    (["t,a,b", *PLAIN], {"column": "4"}, r'no column "4"'),
    (["t,use,fed", "a,b,c", "d,e,f", "g,h,i", *PLAIN], {"column": "use"}, r"set `header_row`"),
    (["t,a,b", *PLAIN], {"header_row": 99}, r"below `header_row` 99"),
    (["t,k,v", *BY_TARIFF], {"where": {"k": ["In Day", "In Nigth"]}}, r'no row has "In Nigth"'),
    (
        ["t,k,v", *BY_TARIFF],
        {"where": {"k": "In*"}, "subtract_where": {"k": "x*"}},
        r"set `subtract_where` to",
    ),
    (["t,k,v", *BY_TARIFF], {"where": {"k": "*"}, "subtract_where": {"k": "Out*"}}, r"row 3: .*also added"),
    (DAILY_BLOCKS, {}, r'which of "Usage Delivered", "Usage Received"'),
    (["In time,v,w", *PLAIN, "Out time,v,w", *PLAIN], {"column": "v"}, r'where = \{ header = "row 1" \}'),
    (
        ["Year,Month,Day,Hour,v", "2024,2,29,0,1", "2024,2,30,1,1", "2024,3,1,2,1"],
        {},
        r"row 3: .*is not a time",
    ),
    (
        ["Year,Month,Day,Hour,v", "2024,2,28,0,1", "2024,2,28,,1", "2024,3,1,2,1"],
        {},
        r"row 3: .*is not a time",
    ),
    (DAYS["numbered"](AUTUMN), {"timezone": "UTC"}, r'row 3: has a value in "H25".*set `timezone`'),
    ([f"Date,{HOURS}", "2024-03-31" + ",1" * 24, "2024-04-01" + ",1" * 24], {}, r"row 2: .*does not exist"),
    (
        [f"Date,{HOURS}", *(f"2024-03-{day}" + ",1" * 24 for day in (11, 42, 13))],
        {},
        r"row 3: .*is not a time",
    ),
    (DAYS["ends"](AUTUMN), {"column": "01:00"}, r"remove `column`"),
    ([f"Date,{HOURS.replace('H', 'meter')}", *day_rows(AUTUMN, USED)], {}, r"set `column`"),
    ([*NEM12, *nem12_channel("2", "E1", FED[:96])], {}, r'where = \{ NMI = "1" \}'),
    ([*NEM12[:-1], NEM12[-1][:100]], {}, r"row 4: has \d+ values, but intervals of 30 minutes need 48"),
    ([*NEM12, "400,40,49,N,,"], {}, r"row 5: a 400 record needs"),
    ([NEM12[0], *NEM12[2:]], {}, r"row 2: .* is not a NEM12 record that may stand here"),
    ([own.replace("kWh", "kVArh") for own in NEM12], {}, r"no day of a channel in Wh"),
    (NEM12, {"unit": "EUR/MWh"}, r"suits load or PV"),
]


@pytest.mark.parametrize(("lines", "keys", "message"), REFUSALS, ids=range(len(REFUSALS)))
def test_what_is_open_or_broken_is_refused(lines, keys, message):
    write(lines)
    series = "buy_price" if "unit" in keys else "load"
    with pytest.raises(DataError, match=rf"m\.csv.*{message}"):
        read_site(SiteSpec(timezone=ZONE, step="1h", days=2, **{series: {"file": "m.csv"} | keys}), Path())


def test_a_header_is_chosen_by_its_row():
    write("In time,v", rows(TIME + ",{used}"), "Out time,v", rows(TIME + ",{fed}"))
    assert_reads(USED, where={"header": "row 1"})
    assert_reads(FED, header_row=75)


NET = [(USED - FED / 20)[:73].sum(), (FED - USED / 20)[:73].sum()]
"""The energy of two sites, each of which exports a twentieth of what the other imports."""
WAYS = [("a", "in", USED), ("a", "out", FED / 20), ("b", "in", FED), ("b", "out", USED / 20)]
LONG = ["t,site,way,name,v"] + [
    f"{t:%Y-%m-%d %H:%M},{site},{way},{site}_{way}_{'day' if t.hour > 6 else 'night'},{values[row]}"
    for row, t in enumerate(AUTUMN)
    for site, way, values in WAYS
]
WIDE = [",".join([f"{t:%Y,%m,%d,%H}", *(str(own[row]) for *_, own in WAYS)]) for row, t in enumerate(AUTUMN)]
FLEETS = {
    "long": (LONG, {"where": {"site": "{site}", "way": "in"}, "subtract_where": {"way": "out"}, "column": 5}),
    "patterns": (
        LONG,
        {
            "where": {"name": "{site}_in_*"},
            "subtract_where": {"name": ["{site}_out_day", "{site}_out_night"]},
        },
    ),
    "wide": (
        ["y,m,d,h,in_a,out_a,in_b,out_b", ",,,,x,x,x,x", *WIDE],
        {"header_row": 1, "time": [1, 2, 3, 4], "column": "in_{site}", "subtract": "out_{site}"},
    ),
    "stacked": (
        [",,,,in_a,out_a,in_b,out_b", "Year,Month,Day,Hour,P,P,P,P", *WIDE],
        {"column": "in_{site}", "subtract": "out_{site}"},
    ),
    "days": (
        [
            f"site,way,Date,{HOURS}",
            *(
                row
                for site, way, own in WAYS
                for row in day_rows(AUTUMN, own, f"{site},{way},{{day}},{{cells}}")
            ),
        ],
        {"where": {"site": "{site}", "way": "in"}, "subtract_where": {"way": "out"}},
    ),
    "nem12": (
        [
            NEM12[0],
            *(
                row
                for site, way, own in WAYS
                for row in nem12_channel(site, way, [*own[:73], *[0] * 23], minutes=60)
            ),
        ],
        {"where": {"NMI": "{site}"}, "column": "in", "subtract": "out", "timezone": "+02:00"},
    ),
}


@pytest.mark.parametrize("form", FLEETS)
def test_fleets(form, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 1500)
    lines, keys = FLEETS[form]
    write(lines)
    runs = run(keys).sort_values("site_name")
    assert list(runs.site_name) == ["a", "b"]
    assert list(runs.load_kwh) == pytest.approx(NET)


def test_another_header_far_down_a_fleets_file_is_refused(monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 1500)
    write(LONG, "t,site,way,name,other", LONG[1:])
    with pytest.raises(sweep.StudyError, match="another header follows"):
        run(FLEETS["long"][1])
