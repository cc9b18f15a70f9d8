"""Small synthetic files in every format. A new format needs one line in `FORMATS`."""

import bz2
import gzip
import io
import json
import lzma
import zipfile

import numpy as np
import pandas as pd

from tests.forecasts.site import weather_files

TIMES = pd.date_range("2024-06-13", periods=48, freq="h", tz="UTC")
SECONDS = [int(time.timestamp()) for time in TIMES]
VALUES = [1.125 + hour % 24 / 4 for hour in range(48)]
FRAME = pd.DataFrame({"time": TIMES.tz_localize(None), "value": VALUES})
RECORDS = [{"time": time.isoformat(), "value": value} for time, value in zip(TIMES, VALUES, strict=True)]


def written(write, **options):
    write(buffer := io.BytesIO(), **options)
    return buffer.getvalue()


def zipped(parts, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", method) as archive:
        for name, content in parts.items():
            archive.writestr(zipfile.ZipInfo(name), content, method)
    return buffer.getvalue()


def parts_of(content):
    archive = zipfile.ZipFile(io.BytesIO(content))
    return {name: archive.read(name) for name in archive.namelist()}


def csv():
    return FRAME.to_csv(index=False).encode()


def workbook(kind, frame=FRAME, far_cell=None):
    if kind != "xls":
        return written(frame.to_excel, index=False, engine={"xlsx": "openpyxl", "ods": "odf"}[kind])
    import xlwt

    book = xlwt.Workbook()
    sheet, dated = book.add_sheet("Sheet1"), xlwt.easyxf(num_format_str="YYYY-MM-DD hh:mm")
    for row, cells in enumerate([frame.columns, *frame.itertuples(index=False)]):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell, *[dated] * isinstance(cell, pd.Timestamp))
    if far_cell:
        sheet.write(*far_cell, 1)
    return written(book.save)


def _days(form):
    return "".join(form.format(day, ",".join(map(str, VALUES[:24]))) for day in TIMES[::24])


def day_rows():
    return (f"Date,{','.join(f'H{hour}' for hour in range(1, 25))}\n" + _days("{:%Y-%m-%d},{}\n")).encode()


def nem12():
    opening = "100,NEM12,202407010000,A,B\n200,N000000001,E1,1,E1,N1,7,kWh,60,\n"
    return (opening + _days("300,{:%Y%m%d},{},V,,,20240701000000,\n400,1,24,A,,\n") + "900\n").encode()


def date_parts():
    return b"Year,Month,Day,Hour,value\n" + csv_rows(date_format="%Y/%m/%d/%H").replace(b"/", b",")


def csv_rows(**options):
    return FRAME.to_csv(index=False, header=False, **options).encode()


def first_days(text):
    """Of a weather file."""
    return "".join(text.splitlines(True)[:80]).encode()


def pvgis_json():
    whole = json.loads(weather_files.pvgis_hourly(as_json=True))
    return json.dumps(whole | {"outputs": {"hourly": whole["outputs"]["hourly"][:48]}}).encode()


def _tags(**texts):
    return "".join(f"<espi:{name}>{text}</espi:{name}>" for name, text in texts.items())


def _entry(content, address, *related):
    links = [("self", address), ("up", address.rpartition("/")[0]), *(("related", own) for own in related)]
    links = "".join(f'<link rel="{relation}" href="{href}"/>' for relation, href in links)
    return f"<entry>{links}<content>{content}</content></entry>\n"


def green_button(*channels):
    """Each channel has `values`, and may have `starts`, `duration`, `meter` and the fields of a reading type."""
    blocks, others = [], []
    for number, channel in enumerate(channels):
        kind = {
            "uom": 72,
            "flowDirection": 1,
            "powerOfTenMultiplier": 0,
            "accumulationBehaviour": 4,
        } | channel
        values, duration, meter = kind.pop("values"), kind.pop("duration", 3600), kind.pop("meter", 1)
        starts = kind.pop("starts", SECONDS[0] + duration * np.arange(len(values)))
        readings = [
            _tags(IntervalReading=_tags(timePeriod=_tags(duration=duration, start=start), value=value))
            for start, value in zip(starts, values, strict=True)
        ]
        owner = f"UsagePoint/{meter}/MeterReading/{number}"
        for place, part in enumerate([readings[:10], readings[10:]]):
            blocks.append(_entry(_tags(IntervalBlock="".join(part)), f"{owner}/IntervalBlock/{place}"))
        others += [
            _entry(_tags(UsagePoint=_tags(ServiceCategory=_tags(kind=0))), f"UsagePoint/{meter}"),
            _entry(_tags(MeterReading=""), owner, f"{owner}/IntervalBlock", f"ReadingType/{number}"),
            _entry(_tags(ReadingType=_tags(**kind)), f"ReadingType/{number}"),
        ]
    feed = '<feed xmlns="http://www.w3.org/2005/Atom" xmlns:espi="http://naesb.org/espi">'
    # The order of the entries says nothing; only the links do.
    return f'<?xml version="1.0"?>\n{feed}{"".join(blocks + others[::-1])}</feed>'.encode()


def sunshine_wm2(ends):
    """The mean of the 3 hours before each time."""
    return 800 * np.maximum(
        np.sin(((ends - ends.astype("M8[D]")) / np.timedelta64(1, "h") - 7.5) / 12 * np.pi), 0
    )


def ensemble():
    """Radiation summed since each issue, on a grid. Members and points scale it, so that their origin shows."""
    import xarray

    data = xarray.Dataset(
        coords={
            "number": [0, 1, 2],
            "time": pd.date_range("2024-06-12", periods=6, freq="12h"),
            "step": pd.to_timedelta(range(0, 37, 3), unit="h"),
            "latitude": [50.5, 50.0],
            "longitude": [351.5, 352.0],
        }
    )
    data.coords["valid_time"] = valid = data.time + data.step
    means = valid.copy(data=sunshine_wm2(valid.values)).where(data.step > np.timedelta64(0), 0)
    factor = (1 - data.number / 10) * (1 + data.latitude - 50) * (1 + (352 - data.longitude) / 5)
    data["ssrd"] = (factor * means.cumsum("step") * 10800).assign_attrs(units="J m**-2")
    data["t2m"] = (0 * data.ssrd + 298.15).assign_attrs(units="K")
    return data


def netcdf(data, engine="h5netcdf", **options):
    return bytes(data.to_netcdf(engine=engine, **options))


ARCHIVE = {"issued": "time", "column": "ssrd", "unit": "J/m2", "cumulative": True}
WEATHER = {"peak_kw": 5}
POSITION = (50.1, -8.1)

FORMATS = {
    "csv": (csv, {}),
    "utf-16": (lambda: csv().decode().encode("utf-16"), {}),
    "gzip": (lambda: gzip.compress(csv(), mtime=0), {}),
    "bzip2": (lambda: bz2.compress(csv()), {}),
    "xz": (lambda: lzma.compress(csv()), {}),
    "zip": (lambda: zipped({"m.csv": csv()}), {}),
    "zip with lzma": (lambda: zipped({"m.csv": csv()}, zipfile.ZIP_LZMA), {}),
    "parquet": (lambda: written(FRAME.to_parquet), {}),
    "xlsx": (lambda: workbook("xlsx"), {}),
    "xls": (lambda: workbook("xls"), {}),
    "ods": (lambda: workbook("ods"), {}),
    "json": (lambda: json.dumps({"unit": "kW", "data": RECORDS}).encode(), {}),
    "json lines": (lambda: "\n".join(map(json.dumps, RECORDS)).encode(), {}),
    "json arrays": (lambda: json.dumps({"unix_seconds": SECONDS, "value": VALUES}).encode(), {}),
    "green button": (lambda: green_button({"values": [round(1000 * own) for own in VALUES]}), {}),
    "blocks": (lambda: b"Meter,A\ntime,fed\n" + csv_rows() + b"\n" + csv(), {"column": "value"}),
    "date parts": (date_parts, {}),
    "day rows": (day_rows, {}),
    "nem12": (nem12, {}),
    "epw": (lambda: first_days(weather_files.epw()), WEATHER),
    "tmy3": (lambda: first_days(weather_files.tmy3()), WEATHER),
    "nsrdb": (lambda: first_days(weather_files.nsrdb()), WEATHER),
    "pvgis": (lambda: first_days(weather_files.pvgis_hourly()), WEATHER),
    "pvgis json": (pvgis_json, WEATHER),
    "netcdf 3": (lambda: netcdf(ensemble(), "scipy"), ARCHIVE),
    "netcdf 4": (lambda: netcdf(ensemble()), ARCHIVE),
}
"""What writes each file, and the keys that read it: an archive's if `issued` is among them, or else a series'."""
