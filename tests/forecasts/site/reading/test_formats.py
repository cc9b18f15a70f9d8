"""Each format gives the series that was written into it, and what is not read is named."""

import datetime
import gzip
import io
import json
import pickle
import sqlite3
import tarfile

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imsave

import sweep
from forecasts.parameters import DataError
from forecasts.site.reading.series import read_series
from forecasts.site.reading.series_file import SeriesFile
from tests.forecasts.site.reading import format_files as files
from tests.forecasts.site.reading.format_files import (
    FORMATS,
    FRAME,
    RECORDS,
    SECONDS,
    TIMES,
    VALUES,
    green_button,
)

ISO = [time.isoformat() for time in TIMES]
ROWS = list(zip(ISO, SECONDS, VALUES, strict=True))
WH = [round(1000 * own) for own in VALUES]


@pytest.fixture
def read(tmp_path):
    def read(content, zone="UTC", **keys):
        (tmp_path / "m.dat").write_bytes(
            content if isinstance(content, bytes) else json.dumps(content).encode()
        )
        unit = keys.get("unit", "kWh" if keys.get("cumulative") else "kW")
        return read_series(SeriesFile(file="m.dat", **keys), tmp_path, zone, unit)

    return read


def assert_gives(series, values=VALUES):
    assert (series.start, series.end, series.warnings) == (SECONDS[0], SECONDS[0] + 48 * 3600, [])
    assert not any(own.mended.size for own in series.columns)
    np.testing.assert_allclose(series.means(SECONDS[0], 3600, 48), values)


@pytest.mark.parametrize(
    "name", ["zip with lzma", "xlsx", "xls", "ods", "json", "json lines", "green button"]
)
def test_a_format_also_when_packed(read, name):
    content = FORMATS[name][0]()
    assert_gives(read(content))
    if name != "zip with lzma":
        assert_gives(read(files.zipped({"inner": content})))


def test_a_study_on_green_button_load_and_json_prices(tmp_path):
    prices = [
        {
            "start_timestamp": 1000 * start,
            "end_timestamp": 1000 * (start + 3600),
            "marketprice": 100.125 + hour,
        }
        for hour, start in enumerate(SECONDS)
    ]
    (tmp_path / "prices.json").write_text(json.dumps({"data": prices}, indent=2))
    (tmp_path / "usage.xml").write_bytes(green_button({"values": WH}))
    (tmp_path / "study.toml").write_text(
        '[site]\ntimezone = "UTC"\nstart = 2024-06-13\ndays = 1\nstep = "1h"\nload = { file = "usage.xml" }\n'
        'buy_price = { file = "prices.json", unit = "EUR/MWh" }\n[controller]\nkind = "idle"\n'
    )
    results = sweep.run(tmp_path / "study.toml", tmp_path / "out", workers=0)
    cost = sum(VALUES[hour] * (100.125 + hour) / 1000 for hour in range(24))
    assert results.runs["cost"].item() == pytest.approx(cost)


SHAPES = {
    "deep under keys": {"data": {"homes": [{"id": 7, "prices": {"today": RECORDS}}]}},
    "today and tomorrow": {"today": RECORDS[:24], "tomorrow": RECORDS[24:], "later": []},
    "a list for each day": [{"day": "a", "hours": RECORDS[:24]}, {"day": "b", "hours": RECORDS[24:]}],
    "newest first": {"count": 48, "next": None, "results": RECORDS[::-1]},
    "objects in records": [{"start": time, "area": {"NO1": value}, "tags": ["a"]} for time, _, value in ROWS],
    "from and to": [{"from": at, "to": at + 3600, "value": value} for _, at, value in ROWS],
    "all as text": [{"millisUTC": str(1000 * at), "price": str(value)} for _, at, value in ROWS],
    "arrays": {"licence": "open", "unix_seconds": SECONDS, "price": VALUES, "position": [8.1, 50.2]},
    "arrays under a key": {"latitude": 50, "hourly": {"time": ISO, "value": VALUES}},
    "named arrays": {"time": SECONDS, "kinds": [{"name": "Solar", "data": VALUES}]},
    "pairs": {"series": [[1000 * at, value] for _, at, value in ROWS]},
    "times as keys": {"result": {"watts": dict(zip(ISO, VALUES, strict=True))}},
    "responses in lines": "\n".join(
        json.dumps({"data": part}) for part in (RECORDS[:9], RECORDS[9:])
    ).encode(),
    "utf-16": json.dumps(RECORDS).encode("utf-16"),
    **{
        f"pandas' {orient}": FRAME.to_json(orient=orient, date_format="iso").encode()
        for orient in ("columns", "index", "split", "values")
    },
}


@pytest.mark.parametrize("shape", SHAPES)
def test_shapes_of_json(read, shape):
    assert_gives(read(SHAPES[shape]))


def test_json_lists_of_different_series_need_a_key(read):
    doubled = [own | {"value": 2 * own["value"]} for own in RECORDS]
    areas = [{"area": "north", "prices": RECORDS}, {"area": "south", "prices": doubled}]
    with pytest.raises(DataError, match=r'where = \{ "area" = "north" \}'):
        read(areas)
    assert_gives(read(areas, where={"area": "north"}))
    assert_gives(read({"buy": doubled, "sell": RECORDS}, where={"key": "sell"}))
    assert_gives(read({"buy": doubled, "sell": RECORDS}, sheet="sell"))
    mixed = {"blocks": [{"start": ISO[0], "mean": 3}], "all": {"entries": RECORDS}}
    with pytest.raises(DataError, match=r'set `sheet` to one of "blocks", "all\.entries"'):
        read(mixed)
    assert_gives(read(mixed, sheet="entries"))


def test_the_unit_and_zone_beside_json_records_are_heeded(read):
    prices = {"unit": "EUR / MWh", "timezone": "GMT", "time": [own[:16] for own in ISO], "price": VALUES}
    unit, zone = read(prices, "Europe/Berlin", unit="ct/kWh").warnings
    assert 'set unit = "EUR/MWh"' in unit and "mentions GMT" in zone


def test_green_button_directions_powers_of_ten_and_steps(read):
    content = green_button(
        {"values": np.repeat(WH, 4) * 25, "duration": 900, "powerOfTenMultiplier": -2},
        {"values": [2] * 48, "flowDirection": 19, "powerOfTenMultiplier": 3},
        {"values": [5] * 48, "uom": 169, "commodity": 7},
        {"values": [5] * 48, "uom": 73},
    )
    with pytest.raises(DataError, match=r'which of "import 15min \(kW\)", "export 1h \(kW\)" to read'):
        read(content)
    assert_gives(read(content, column="import*", subtract="export*"), np.array(VALUES) - 2)
    assert_gives(read(content, column="export 1h", unit="Wh", label="end"), 2)


def test_green_button_meters_power_and_registers(read):
    two = green_button({"values": [7] * 48}, {"values": WH, "meter": 2})
    assert_gives(read(two, column="import 2"))
    assert_gives(read(green_button({"values": np.repeat(WH, 2), "uom": 38, "duration": 1800})))
    register = {"values": 10**6 + np.cumsum([0, *WH]), "accumulationBehaviour": 1, "duration": 0}
    assert_gives(read(green_button(register | {"starts": [*SECONDS, SECONDS[-1] + 3600]}), cumulative=True))
    periods = ({"values": WH[part], "starts": SECONDS[part]} for part in (slice(20), slice(20, None)))
    assert_gives(read(green_button(*periods)))


def test_green_button_readings_that_overlap_or_are_missing(read):
    twice = green_button({"values": [*WH, 9], "starts": [*SECONDS, SECONDS[5]]})
    with pytest.raises(DataError, match="for the same time"):
        read(twice).means(SECONDS[0], 3600, 48)
    assert_gives(read(twice, duplicates="first"))
    holed = read(green_button({"values": np.delete(WH, 5), "starts": np.delete(SECONDS, 5)}))
    assert holed.columns[0].mended.tolist() == [SECONDS[5:7]]


def test_clock_times_and_whole_numbers_in_a_workbook(read):
    from openpyxl import Workbook

    book = Workbook()
    book.active.append(["day", "until", "meter", "value"])
    for row, (time, value) in enumerate(zip(TIMES, VALUES, strict=True), 2):
        book.active.append([time.date(), (time.hour + 1) / 24, 7, value])
        book.active.cell(row, 2).number_format = "hh:mm"
    assert_gives(read(files.written(book.save), column="value", label="end", where={"meter": 7}))
    book.epoch = datetime.datetime(1904, 1, 1)
    for row, time in enumerate(FRAME.time, 2):
        book.active.cell(row, 1, time).number_format = "yyyy-mm-dd hh:mm"
    assert_gives(read(files.written(book.save), column="value", time="day"))


def test_a_stray_cell_far_from_the_data_is_passed_over(read):
    from openpyxl import load_workbook

    book = load_workbook(io.BytesIO(files.workbook("xlsx")))
    book.active["XFD100000"] = "x"
    assert_gives(read(files.written(book.save)))


def tar():
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w") as archive:
        archive.addfile(tarfile.TarInfo("m.csv"))
    return gzip.compress(buffer.getvalue())


def sqlite():
    (database := sqlite3.connect(":memory:")).execute("create table readings (value)")
    return database.serialize()


REFUSED = {
    "a PDF document": b"%PDF-1.7\n",
    "an HTML page": b"\xef\xbb\xbf\n<!DOCTYPE html>\n<html><body>Please log in",
    "a GRIB file": b"GRIB\x00\x00\x00\x02" + bytes(50),
    "an SQLite database": sqlite(),
    "an image": files.written(imsave, arr=np.eye(2), format="png"),
    "a 7z archive": b"7z\xbc\xaf\x27\x1c\x00\x04",
    "a tar archive": tar(),
    "a Python pickle": pickle.dumps(VALUES),
    "an Arrow or Feather file": files.written(FRAME.to_feather),
    "a Word document": files.zipped({"[Content_Types].xml": "", "word/document.xml": ""}),
    r"XML other than Green Button \(it starts with <Prices>": b'<?xml version="1.0"?><Prices><P>1</P></Prices>',
    "read only as a forecast archive": b"CDF\x01" + bytes(50),
    "is JSON, but holds no records": {"error": "no data", "status": 404},
    "not valid JSON .*line 1 column": json.dumps(RECORDS).encode()[:-9],
    '"b" has 47 values beside 48 times': {"time": ISO, "a": VALUES, "b": VALUES[1:]},
    "stands twice": b'{"2024-10-27 02:00": 1, "2024-10-27 02:00": 2}',
    "no interval readings of electricity": green_button({"values": WH, "commodity": 7}),
    "links to no reading type": green_button({"values": WH}, {"values": WH}).replace(b'"related"', b'"x"'),
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_is_not_read_is_named(read, message):
    with pytest.raises(DataError, match=rf"m\.dat: .*{message}"):
        read(REFUSED[message])


@pytest.mark.parametrize("names", [("[Time]", "[kW]"), ("<DATE>", "<VALUE>"), ("GRIB time", "{value}")])
def test_a_header_in_brackets_is_still_csv(read, names):
    assert_gives(
        read(pd.DataFrame(dict(zip(names, (ISO, VALUES), strict=True))).to_csv(index=False).encode())
    )
