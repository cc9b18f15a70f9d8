"""What could be read in two ways, or in none, is refused with the file, the row and the key that settles it."""

import gzip

import numpy as np
import pandas as pd
import pytest

from forecasts.parameters import DataError
from forecasts.site.reading.content import limits
from forecasts.site.reading.series import read_series
from forecasts.site.reading.series_file import SeriesFile

HOURS = pd.date_range("2024-06-03", periods=48, freq="h")
WAVE = 1.0 + np.arange(48) % 24


def lines(header, row, **changed):
    rows = [changed.get(f"row{number}", row.format(t=time)) for number, time in enumerate(HOURS, 2)]
    return "\n".join([header, *rows]) + "\n"


@pytest.mark.parametrize(
    ("form", "order"),
    [
        ("%d/%m/%Y", "day-first"),
        ("%m/%d/%Y", "month-first"),
        ("%d.%m.%y", "day-first"),
        ("%y-%m-%d", "year-first"),
    ],
)
def test_an_open_date_order_needs_the_key(read, form, order):
    columns = {"t": HOURS.strftime(f"{form} %H:%M"), "v": WAVE}
    with pytest.raises(DataError, match=rf'm\.csv, row 2: the date .*date_order = .*"{order}"'):
        read(columns)
    found = read(columns, site={"start": "2024-06-03", "days": 2}, date_order=order)
    np.testing.assert_array_equal(found.series["load"], WAVE)


def test_one_late_day_settles_the_order(read):
    times = HOURS + pd.Timedelta("9D")
    found = read({"t": times.strftime("%m/%d/%Y %H:%M"), "v": WAVE}, site={"start": "2024-06-12"})
    np.testing.assert_array_equal(found.series["load"], WAVE[:24])


@pytest.mark.parametrize(
    ("dates", "message"),
    [
        (["13/06/2024", "06/14/2024"], r"row 2: .* has the day first, but .* in row 3 the month"),
        (["2024-11-06", "2024-12-06", "13/06/2024"], r"row 2: .* swapped their day and month"),
    ],
)
def test_dates_in_two_orders(read, dates, message):
    with pytest.raises(DataError, match=message):
        read({"t": dates, "v": 1})


def test_an_open_decimal_mark_needs_the_key(read):
    text = lines("t;v", "{t};1.250")
    with pytest.raises(DataError, match=r'm\.csv, row 2: "1\.250" in "v" .*set decimal'):
        read(text)
    assert [read(text, decimal=mark).series["load"][0] for mark in ".,"] == [1.25, 1250]


@pytest.mark.parametrize(("rule", "expected"), [("first", 6), ("last", 10), ("mean", 8)])
def test_conflicting_duplicates_need_a_rule(read, rule, expected):
    columns = {"t": [*HOURS, HOURS[5], HOURS[6], HOURS[7]], "v": [*WAVE, 10, WAVE[6], np.nan]}
    with pytest.raises(DataError, match=r"m\.csv, row 50: gives 10 .* row 7, which gives 6.*set duplicates"):
        read(columns)
    np.testing.assert_array_equal(read(columns, duplicates=rule).series["load"][4:8], [5, expected, 7, 8])


def test_series_listed_below_each_other_need_where(read):
    columns = {"t": HOURS.repeat(2), "meter": ["in", "out"] * 48, "v": np.ravel([WAVE, -WAVE], "F").tolist()}
    with pytest.raises(DataError, match=r'row 3: .*where = \{ "meter" = "in" \}'):
        read(columns)
    np.testing.assert_array_equal(read(columns, where={"Meter": "OUT"}).series["load"], -WAVE)
    with pytest.raises(DataError, match='set `where` to one of "in", "out"'):
        read(columns, where={"meter": "pv"})
    columns["v"][21] = "broken"
    with pytest.raises(DataError, match='row 23: "broken"'):
        read(columns, where={"meter": "out"})


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (
            lines("t,v", "{t},1", row9="2024-06-03 07:00,about 3"),
            {},
            r'row 9: "about 3" in "v" is not a number',
        ),
        (lines("t,v", "{t},1", row9="2024-06-03 07:00,inf"), {}, r'row 9: "inf"'),
        (lines("t,v", "{t},1", row9="2024-06-31 07:00,1"), {}, r"row 9: .* is not a time"),
        (lines("t,v", "{t},1", row9=",1"), {}, r"row 9: .* is not a time"),
        (lines("t,v", "{t},1,5"), {}, r"row 2: has more cells than the header"),
        (lines("t,a,b", "{t},1,2"), {}, r'set `column` to say which of "a", "b"'),
        (lines("t,load_kw", "{t},1"), {"column": "lod_kw"}, r'Did you mean "load_kw"'),
        (lines("t,A+,R+", "{t},1,2"), {"column": "A-"}, r'no column "A-"'),
        (lines("t,v,v", "{t},1,2"), {"column": "v"}, r"2 columns match `column`"),
        (lines("t,a,b", "{t},1,2"), {"column": ["a", "b"], "subtract": "b"}, r"name a column twice"),
        (lines("t,a,b", "{t},1,"), {"column": "b"}, r'"b" holds no values'),
        (lines("t,u,v", "{t},2024-07-01 {t:%H}:30,1"), {}, r"several columns hold times.*set `time`"),
        (
            lines("day" + "".join(f",{hour}:00" for hour in range(24)), "{t}" + ",1" * 24),
            {},
            r"a row for each",
        ),
        ("t,v\n", {}, r"has no rows with a time and a value"),
        ("Error\nPlease log in\n", {}, r"Please log in"),
        ("", {}, r"is empty"),
        ("", {"file": "m.cvs"}, r'no such file.*Did you mean "m\.csv"'),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) and "\n" not in value else "",
)
def test_a_faulty_table(read, text, keys, message):
    with pytest.raises(DataError, match=rf"m\.c.*{message}"):
        read(text, **keys)


def read_bytes(folder, data):
    (folder / "m.dat").write_bytes(data)
    return read_series(SeriesFile(file="m.dat"), folder, "UTC", "kW")


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (gzip.compress(lines("t,v", "{t},1").encode())[:-20], "damaged or cut short"),
        (b"PAR1" + bytes(50), "damaged or cut short"),
        (b"PK\x03\x04" + bytes(50), "damaged or cut short"),
        (b"\xd0\xcf\x11\xe0" + bytes(50), "save it again as xlsx or CSV"),
        (bytes([1, 2, 3, 0]) * 100, "is not text"),
    ],
    ids=["gzip", "parquet", "zip", "xls", "binary"],
)
def test_a_damaged_or_foreign_file(tmp_path, data, message):
    with pytest.raises(DataError, match=rf"m\.dat: .*{message}"):
        read_bytes(tmp_path, data)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_the_size_limit_holds_for_what_a_file_unpacks_to(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(limits, "LARGEST_BYTES", 800)
    with pytest.raises(DataError, match="the limit for a data file"):
        read_bytes(tmp_path, pack(lines("t,v", "{t},1").encode()))
