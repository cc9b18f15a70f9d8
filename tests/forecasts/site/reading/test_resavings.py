"""A synthetic series, saved again as people and programs do: each form reads to the same numbers."""

import bz2
import gzip
import io
import lzma
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from forecasts.site.reading.series import read_series
from forecasts.site.reading.series_file import SeriesFile

ZONE, NAME = "Europe/Berlin", "Zähler Süd (kW)"
SPRING, AUTUMN = (pd.date_range(day, periods=96, freq="h", tz=ZONE) for day in ("2024-03-29", "2024-10-25"))
VALUES = (np.random.default_rng(0).random(96) * 2500 - 300).round(2)
HOUR = pd.Timedelta("1h")


def wall(time):
    return time.tz_localize(None)


TIMES = {
    "iso": lambda t: [f"{t:%Y-%m-%d %H:%M:%S}"],
    "iso with T": lambda t: [f"{t:%Y-%m-%dT%H:%M}"],
    "mixed offsets": lambda t: [t.isoformat()],
    "offsets without colon": lambda t: [f"{t:%d/%m/%Y %H:%M %z}"],
    "western offset": lambda t: [t.tz_convert("America/New_York").isoformat(timespec="minutes")],
    "zone names": lambda t: [f"{t:%Y-%m-%d %H:%M %Z}"],
    "zulu": lambda t: [f"{t.tz_convert('UTC'):%Y-%m-%dT%H:%M:%S.000Z}"],
    "compact": lambda t: [f"{t:%Y%m%d%H%M}"],
    "compact with T": lambda t: [f"{t.tz_convert('UTC'):%Y%m%dT%H%M%SZ}"],
    "day first": lambda t: [f"{t:%d.%m.%Y %H:%M}"],
    "short year": lambda t: [f"{t:%d/%m/%y %H:%M}"],
    "month first": lambda t: [f"{t.month}/{t.day}/{t.year} {t.hour % 12 or 12}:00:00 {t:%p}"],
    "month name": lambda t: [f"{t:%d-%b-%Y %H:%M}"],
    "in words": lambda t: [f"{t:%a, %B %d, %Y %I:%M %p}"],
    "dotted clock": lambda t: [f"{t.day}.{t.month}.{t.year} {t.hour}.00"],
    "bare midnight": lambda t: [f"{t:%d.%m.%Y %H:%M}".removesuffix(" 00:00")],
    "unix seconds": lambda t: [f"{t.timestamp():.0f}"],
    "unix milliseconds": lambda t: [f"{t.timestamp():.0f}000"],
    "spreadsheet days": lambda t: [f"{(wall(t) - pd.Timestamp('1899-12-30')) / pd.Timedelta('1D'):.5f}"],
    "interval": lambda t: [f"{t:%d.%m.%Y %H:%M} - {t + HOUR:%d.%m.%Y %H:%M}"],
    "iso interval": lambda t: [f"{t.isoformat()}/{(t + HOUR).isoformat()}"],
    "interval like an offset": lambda t: [f"{t:%Y-%m-%d %H:%M}-{t + HOUR:%H:%M}"],
    "date and clock": lambda t: [f"{t:%d.%m.%Y}", f"{t:%H:%M}"],
    "date and hour": lambda t: [f"{t:%Y%m%d}", str(t.hour)],
    "date and span": lambda t: [f"{t:%d-%m-%Y}", f"{t:%H}\xa0-\xa0{t + HOUR:%H}"],
    "day count and clock": lambda t: [str((wall(t) - pd.Timestamp("1899-12-30")).days), f"{t:%H:%M:%S}"],
    "start and end": lambda t: [f"{t:%d.%m.%Y %H:%M}", f"{t + HOUR:%d.%m.%Y %H:%M}"],
    "end and start": lambda t: [f"{t + HOUR:%d.%m.%Y %H:%M}", f"{t:%d.%m.%Y %H:%M}"],
    "date, start and end": lambda t: [f"{t:%d.%m.%Y}", f"{t:%H:%M}", f"{t + HOUR:%H:%M}"],
}
NUMBERS = {
    "plain": str,
    "decimal comma": lambda v: str(v).replace(".", ","),
    "thousands comma": lambda v: f"{v:,.2f}",
    "thousands point": lambda v: f"{v:,.2f}".translate(str.maketrans(",.", ".,")),
    "thousands space": lambda v: f"{v:,.2f}".translate(str.maketrans(",.", "\xa0,")),
    "thousands apostrophe": lambda v: f"{v:,.2f}".replace(",", "'"),
    "exponent": lambda v: f"{v:.8E}",
    "padded": lambda v: f" {v:+10.2f} ",
    "in brackets": lambda v: f"({-v})" if v < 0 else str(v),
    "with unit": lambda v: f"{v} kW",
}
ROWS = {
    "as they are": lambda head, rows: [head, *rows],
    "titles": lambda head, rows: [["Export"], ["From:", "25.10.2024"], ["Meter", "12345"], [], head, *rows],
    "comments": lambda head, rows: [["# exported 2024-11-01"], head, *rows[:9], ["# serviced"], *rows[9:]],
    "footer": lambda head, rows: [head, *rows, [], ["Total", *rows[0][1:]], ["Source: the utility"]],
    "blank rows": lambda head, rows: [head, [], *rows[:7], [], [""] * len(head), *rows[7:], [], []],
    "units below": lambda head, rows: [
        [own.removesuffix(" (kW)") for own in head],
        [*[""] * (len(head) - 2), "(kW)", ""],
        *rows,
    ],
    "shouted names": lambda head, rows: [[f" {own.upper()} " for own in head], *rows],
    "newest first": lambda head, rows: [head, *rows[::-1]],
    "halves swapped": lambda head, rows: [head, *rows[70:], *rows[:70]],
    "overlapping exports": lambda head, rows: [head, *rows[:60], head, *rows[40:]],
    "every row twice": lambda head, rows: [head, *(row for row in rows for _ in range(2))],
    "trailing separator": lambda head, rows: [head, *([*row, ""] for row in rows)],
    "ragged": lambda head, rows: [head, *(row[: len(row) - index % 2] for index, row in enumerate(rows))],
    "row numbers": lambda head, rows: [["", *head], *([str(n), *row] for n, row in enumerate(rows))],
}
SEPARATORS, LINE_ENDS = [",", ";", "\t", "|"], ["\n", "\r\n", "\r"]
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp1250"]


def zipped(content):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("export/meter.csv", content)
        archive.writestr("__MACOSX/._meter.csv", "x")
    return packed.getvalue()


PACKINGS = {
    "none": bytes,
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
    "xz": lzma.compress,
    "zstd": lambda content: pa.compress(content, "zstd", asbytes=True),
    "zip": zipped,
}


def saved(
    times=AUTUMN,
    time="iso",
    number="plain",
    rows="as they are",
    separator=",",
    end="\n",
    encoding="utf-8",
    packing="none",
):
    body = [[*TIMES[time](t), NUMBERS[number](float(v)), "ok"] for t, v in zip(times, VALUES, strict=True)]
    head = [*["Date", "Hour", "Until"][: len(body[0]) - 2], NAME, "Status"]
    lines = (
        separator.join(f'"{cell}"' if separator in cell else cell for cell in row)
        for row in ROWS[rows](head, body)
    )
    return PACKINGS[packing]((end.join(lines) + end).encode(encoding))


def assert_reads(path, times, **keys):
    series = read_series(SeriesFile(file=path.name, column=NAME, **keys), path.parent, ZONE, "kW")
    assert (series.start, series.end) == (times[0].timestamp(), (times[-1] + HOUR).timestamp())
    np.testing.assert_allclose(series.means(series.start, 3600, len(times)), VALUES, rtol=1e-12)
    assert not series.columns[0].mended.size
    return series


ONE_CHANGE = [
    *(("time", own) for own in TIMES),
    *(("number", own) for own in NUMBERS),
    *(("rows", own) for own in ROWS),
    *(("separator", own) for own in SEPARATORS),
    *(("end", own) for own in LINE_ENDS),
    *(("encoding", own) for own in [*ENCODINGS, "mac_roman", "cp850"]),
    *(("packing", own) for own in PACKINGS),
]


@pytest.mark.parametrize(("aspect", "form"), ONE_CHANGE)
def test_one_change_gives_the_same_series(tmp_path, aspect, form):
    for times in (SPRING, AUTUMN):
        (tmp_path / "meter.dat").write_bytes(saved(times, **{aspect: form}))
        assert assert_reads(tmp_path / "meter.dat", times).warnings == []


@given(
    st.fixed_dictionaries(
        {
            "time": st.sampled_from(list(TIMES)),
            "number": st.sampled_from(list(NUMBERS)),
            "rows": st.sampled_from(list(ROWS)),
            "separator": st.sampled_from(SEPARATORS),
            "end": st.sampled_from(LINE_ENDS),
            "encoding": st.sampled_from(ENCODINGS),
        }
    ),
    st.booleans(),
)
def test_any_mix_of_changes_gives_the_same_series(tmp_path, forms, in_spring):
    times = SPRING if in_spring else AUTUMN
    (tmp_path / "meter.csv").write_bytes(saved(times, **forms))
    assert_reads(tmp_path / "meter.csv", times)


FRAMES = {
    "wall times": lambda: pd.DataFrame({"time": wall(AUTUMN), NAME: VALUES}),
    "text": lambda: pd.DataFrame(
        {"time": AUTUMN.strftime("%d.%m.%Y %H:%M"), NAME: [str(v).replace(".", ",") for v in VALUES]}
    ),
    "date and clock": lambda: pd.DataFrame({"day": AUTUMN.date, "clock": AUTUMN.time, NAME: VALUES}),
    "day counts": lambda: pd.DataFrame(
        {"time": (wall(AUTUMN) - pd.Timestamp("1899-12-30")) / (24 * HOUR), NAME: VALUES}
    ),
}


@pytest.mark.parametrize("frame", FRAMES)
def test_workbooks_and_parquet(tmp_path, frame):
    with pd.ExcelWriter(tmp_path / "meter.xlsx") as book:
        pd.DataFrame({"About": ["a cover sheet"]}).to_excel(book, sheet_name="Info")
        FRAMES[frame]().to_excel(book, sheet_name="Data", index=False, startrow=2, startcol=1)
    FRAMES[frame]().to_parquet(tmp_path / "meter.parquet")
    assert_reads(tmp_path / "meter.xlsx", AUTUMN)
    assert_reads(tmp_path / "meter.parquet", AUTUMN)


def test_parquet_with_a_zoned_index_in_any_order(tmp_path):
    pd.DataFrame({NAME: VALUES}, AUTUMN).sample(frac=1, random_state=0).to_parquet(tmp_path / "meter.parquet")
    assert_reads(tmp_path / "meter.parquet", AUTUMN, timezone="Asia/Tokyo")


END_LABELS = {
    "on the new clock": lambda t: f"{t + HOUR:%Y-%m-%d %H:%M}",
    "on the old clock": lambda t: f"{wall(t) + HOUR:%Y-%m-%d %H:%M}",
    "up to 24:00": lambda t: f"{t:%d.%m.%Y} {t.hour + 1}:00",
    "midnight with the day that it ends": lambda t: f"{t:%d.%m.%Y} {(t.hour + 1) % 24:02}:00",
}


@pytest.mark.parametrize("times", [SPRING, AUTUMN], ids=["spring", "autumn"])
@pytest.mark.parametrize("form", END_LABELS)
def test_end_labels(tmp_path, times, form):
    pd.DataFrame({"time": times.map(END_LABELS[form]), NAME: VALUES}).to_csv(tmp_path / "m.csv", index=False)
    assert assert_reads(tmp_path / "m.csv", times, label="end").warnings == []


@pytest.mark.parametrize(
    ("encoding", "name"),
    [("cp1251", "Мощность"), ("cp932", "消費電力"), ("gb18030", "用电功率"), ("cp1250", "Zużycie")],
)
def test_names_in_other_scripts(tmp_path, encoding, name):
    pd.DataFrame({"t": AUTUMN, "other": 1, name: VALUES}).to_csv(
        tmp_path / "m.csv", index=False, encoding=encoding
    )
    series = read_series(SeriesFile(file="m.csv", column=name), tmp_path, ZONE, "kW")
    np.testing.assert_array_equal(series.columns[0].intervals.values, VALUES)


def test_a_file_without_a_header(tmp_path):
    pd.Series(VALUES, AUTUMN).to_csv(tmp_path / "m.csv", header=False)
    for column in (None, "2"):
        series = read_series(SeriesFile(file="m.csv", column=column), tmp_path, ZONE, "kW")
        np.testing.assert_array_equal(series.columns[0].intervals.values, VALUES)
