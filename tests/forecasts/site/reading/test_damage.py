"""Damaged and oversized files give a series or one message, in a process whose memory is capped.

GRIDSWEEP_DAMAGES=20 tries twenty times as many damaged files.
"""

import gzip
import io
import json
import os
import random
import re
import struct
import subprocess
import sys
import zipfile
from pathlib import Path

import h5py
import pyarrow as pa
import pytest

from forecasts.parameters import DataError
from forecasts.site.reading.isolated import process
from tests.forecasts.site.reading import format_files as files
from tests.forecasts.site.reading.format_files import ARCHIVE, FORMATS, parts_of, zipped

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory needs Linux")

FEWER = {"netcdf 3": 1, "netcdf 4": 2, "xlsx": 3, "xls": 4, "ods": 4, "zip with lzma": 2}
"""Each of these files takes a process of its own."""
SHEET = "xl/worksheets/sheet1.xml"
ODD_WORDS = [
    b"",
    b"0",
    b"-1",
    b"1e999",
    b"9" * 30,
    b"null",
    b"true",
    b"[]",
    b"{}",
    b'"',
    b"\\ud800",
    b"\xff",
    b"\n",
]


def outcomes(folder, contents):
    """`contents` holds each file's bytes and keys, by its name."""
    for name, (content, _) in contents.items():
        (folder / name).write_bytes(content)
    done = subprocess.run(
        [sys.executable, "-m", "tests.forecasts.site.reading.capped_reader", folder],
        input=json.dumps({name: keys for name, (_, keys) in contents.items()}),
        capture_output=True,
        text=True,
        cwd=Path(__file__).parents[4],
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "ARROW_DEFAULT_MEMORY_POOL": "system"},
    )
    found = dict(map(json.loads, done.stdout.splitlines()))
    assert len(found) == len(contents), f"ended at {list(contents)[len(found)]}: {done.stderr[-2000:]}"
    assert not done.stderr
    return found


def damaged(content, dice):
    if content.startswith(b"PK") and dice.random() < 0.6:  # past the checksums
        parts = parts_of(content)
        name = dice.choices(list(parts), [len(own) for own in parts.values()])[0]
        return zipped(parts | {name: damaged(parts[name], dice)})
    start = dice.randrange(dice.choice([len(content), min(len(content), 600)]))
    stop = start + dice.choice([1, 1, 4, 60, 1000])
    word = dice.choice(list(re.finditer(rb"[\w.]+", content)))
    return dice.choice(
        [
            content[:start],
            content[:start] + content[stop:],
            content[:stop] + content[start:],
            *(content[:start] + fill * (stop - start) + content[stop:] for fill in (b"\x00", b"\xff")),
            content[:start] + dice.randbytes(stop - start) + content[stop:],
            content[: word.start()] + dice.choice(ODD_WORDS) + content[word.end() :],
            content.replace(word[0], dice.choice(ODD_WORDS)),
        ]
    )


def damaged_files():
    found = {}
    for name, (write, keys) in FORMATS.items():
        found[f"{name}, whole"] = (content := write()), keys
        for seed in range(FEWER.get(name, 10) * int(os.environ.get("GRIDSWEEP_DAMAGES", 1))):
            found[f"{name}, seed {seed}"] = damaged(content, random.Random(f"{name} {seed}")), keys
    return found


def repeated(head, piece, megabytes):
    """Zstd's frames may follow each other, so a huge file is made at once."""
    first, other = (pa.compress(own, "zstd", asbytes=True) for own in (head, piece * (2**20 // len(piece))))
    return first + other * megabytes


def changed_workbook(kind, old, new):
    parts = parts_of(files.workbook(kind))
    name = "content.xml" if kind == "ods" else SHEET
    assert old in parts[name]
    return zipped(parts | {name: parts[name].replace(old, new, 1)})


def with_far_cells(column, rows):
    cells = "".join(f'<row r="{row}"><c r="{column}{row}"><v>1</v></c></row>' for row in rows)
    return changed_workbook("xlsx", b"</sheetData>", f"{cells}</sheetData>".encode())


def stating_size(content, size):
    """A zip archive whose directory gives its last file this size."""
    place = content.rindex(b"PK\x01\x02") + 24
    return content[:place] + struct.pack("<I", size) + content[place + 4 :]


def hdf5(fill):
    with h5py.File(buffer := io.BytesIO(files.netcdf(files.ensemble())), "r+") as file:
        fill(file)
    return buffer.getvalue()


def vast_netcdf():
    import h5netcdf

    with h5netcdf.File(buffer := io.BytesIO(), "w") as file:
        file.dimensions = {"time": 10**6, "step": 10**6}
        file.create_variable("ssrd", ("time", "step"), "f4", chunks=(100, 100))
    return buffer.getvalue()


def hostile_files(other):
    """Each file's bytes, and what its message says. `other` is a file that none may open."""
    laughs = "".join(f'<!ENTITY e{level + 1} "{f"&e{level};" * 10}">' for level in range(12))
    laughs = f'<!DOCTYPE feed [<!ENTITY e0 "ha">{laughs}]>'.encode()
    fields = [{"time": "2024-06-13", f"field {number}": 1} for number in range(20_000)]
    far_row = (
        b'<table:table-row table:number-rows-repeated="1000000"><table:table-cell office:value-type="float" '
        b'office:value="1" table:number-columns-repeated="16000"/></table:table-row></table:table>'
    )
    entity = changed_workbook("xlsx", b"<v>1.125</v>", b"<v>&e12;</v>")
    long_reading = {"values": [1], "duration": 90_000_000}
    return {
        "deep.json": (b"[" * 200_000, "nested more than 32"),
        "less deep.json": (b'{"a":' * 100 + b"1" + b"}" * 100, "nested more than 32"),
        "items.json": (repeated(b"[", b"{},", 60), "more than 5,000,000 items"),
        "large.json": (repeated(b'{"a": "', b"a", 1900), "128 MiB, the limit for JSON"),
        "fields.json": (json.dumps(fields).encode(), "different fields"),
        "long key.json": (b'{"' + b"k" * 10**6 + b'": 1}', "a key has more than"),
        "deep.xml": (b"<a>" * 200_000, "nested more than 32"),
        "items.xml": (repeated(b"<a>", b"<b/>", 60), "more than 5,000,000 items"),
        "large.xml": (repeated(b"<a><b>", b"a", 1900), "128 MiB, the limit for XML"),
        "long tag.xml": (repeated(b'<a b="', b"a", 20), "megabytes long"),
        "entities.xml": (laughs + b"<feed>&e12;</feed>", "document type"),
        "other file.xml": (
            f'<!DOCTYPE a [<!ENTITY e SYSTEM "{other}">]><a>&e;</a>'.encode(),
            "document type",
        ),
        "steps.xml": (files.green_button({"values": [1] * 9, "duration": 1}, long_reading), "too many"),
        "far cells.xlsx": (with_far_cells("XFD", range(1000, 2000)), "far from the data"),
        "far cell.xls": (files.workbook("xls", far_cell=(40_000, 200)), "row 40,001 and column 201"),
        "far cells.ods": (changed_workbook("ods", b"</table:table>", far_row), "far from the data"),
        "entities.xlsx": (
            zipped(parts_of(entity) | {SHEET: laughs + parts_of(entity)[SHEET]}),
            "XML entities",
        ),
        "large.xlsx": (stating_size(files.workbook("xlsx"), 2**32 - 2), "2 GiB"),
        "large.zst": (repeated(b"time,value\n", b"0", 2100), "2 GiB"),
        "large.zip": (stating_size(zipped({"m.csv": files.csv()}), 2**32 - 2), "2 GiB"),
        "understated.zip": (stating_size(zipped({"m.csv": bytes(10**6)}, zipfile.ZIP_BZIP2), 9), "CRC"),
        "nested.zip": (
            zipped({"a.zip": zipped({"b.zip": zipped({"m.csv": files.csv()})})}),
            "within an archive",
        ),
        "nested.gz": (gzip.compress(gzip.compress(files.csv())), "within an archive"),
        "vast.nc": (vast_netcdf(), "1,000,000,000,000 values"),
        "link.nc": (hdf5(lambda file: file.update(more=h5py.ExternalLink(other, "/"))), "another file"),
        "stored elsewhere.nc": (
            hdf5(lambda file: file.create_dataset("more", (4,), "u1", external=[(other, 0, 4)])),
            "another file",
        ),
    }


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    """The outcomes for the damaged files and for the hostile ones, and what the latter should say."""
    folder = tmp_path_factory.mktemp("damage")
    os.mkfifo(other := folder / "other")  # whoever opens it hangs
    hostile, broken = hostile_files(str(other)), damaged_files()
    contents = {name: (own[0], ARCHIVE if name.endswith(".nc") else {}) for name, own in hostile.items()}
    found = outcomes(folder, broken | contents)
    return {name: found[name] for name in broken}, {
        name: (found[name], own[1]) for name, own in hostile.items()
    }


def test_a_damaged_file_gives_a_series_or_one_message(read):
    messages = {name: outcome for name, outcome in read[0].items() if outcome != "read"}
    assert {name: own for name, own in messages.items() if not own.startswith(name) or len(own) > 2000} == {}
    assert {name: own for name, own in messages.items() if name.endswith("whole")} == {}
    assert len(read[0]) / 3 < len(messages) < len(read[0])


def test_an_oversized_nested_or_entity_laden_file_is_refused(read):
    wrong = {
        name: own for name, (own, words) in read[1].items() if not own.startswith(name) or words not in own
    }
    assert wrong == {}


@pytest.mark.parametrize(
    "body", ["import os; os.abort()", "while True: pass", "return len(bytearray(2**31))"]
)
def test_a_reader_that_aborts_hangs_or_fills_the_memory_gives_a_message(tmp_path, monkeypatch, body):
    monkeypatch.setattr(process, "LEAST_SECONDS", 1)
    (script := tmp_path / "reader.py").write_text(f"def reader(content):\n    {body}\n")
    exec(compile(script.read_text(), script, "exec"), names := {})
    with pytest.raises(DataError, match=r"m\.xls: cannot be read \(.*\); try again"):
        process.isolated(Path("m.xls"), "try again", names["reader"], b"")
