"""What a file is, by its first bytes; and what to do with the kinds that are not read."""

import re
from pathlib import Path
from typing import Literal

from forecasts.parameters import DataError

Format = Literal["text", "json", "xml", "parquet", "zip", "xls", "netcdf", "other"]

HEAD_BYTES = 4096
_BINARY: dict[bytes, Format] = {
    b"PAR1": "parquet",
    b"PK\x03\x04": "zip",
    b"\xd0\xcf\x11\xe0": "xls",
    b"CDF\x01": "netcdf",
    b"CDF\x02": "netcdf",
    b"\x89HDF\r\n": "netcdf",
}
# A header such as "[Time];[kW]" or "<DATE>,<TIME>" fits none of these three.
_JSON = re.compile(rb'\{\s*["}]|\[\s*(?:[\[{"\]]|-?[\d.]+\s*,)')
_XML = re.compile(rb"<\?xml|<!|<[\w:.-]+(?:\s+[\w:.-]+\s*=|>\s*<)")
_HTML = re.compile(rb"(?is)(?=<).{0,500}?<(?:!doctype html|html|head|body|table|meta)[\s>]")

AS_TABLE = "export the data as CSV"
_UNPACK = "unpack it, and set `file` to the data file in it"
_NOT_READ = {
    rb"%PDF-": ("a PDF document", AS_TABLE),
    rb"(?:.{0,80}\n)?GRIB...[\x01\x02]": ("a GRIB file", "convert it to NetCDF, for example with cfgrib"),
    rb"BUFR...[\x02-\x04]": ("a BUFR file", "convert it to CSV"),
    rb"CDF\x05": ("a NetCDF file of the variant CDF-5", "convert it with `nccopy -k nc4`"),
    rb"\x0e\x03\x13\x01": ("an HDF4 file", "convert it to NetCDF"),
    rb"SQLite format 3\x00": ("an SQLite database", AS_TABLE),
    rb".{8}DUCK\W?.?\x00": ("a DuckDB database", AS_TABLE),
    rb"\x00\x01\x00\x00Standard (?:Jet|ACE)": ("an Access database", AS_TABLE),
    rb"ARROW1\x00|FEA1": ("an Arrow or Feather file", "save it as Parquet"),
    rb"\x93NUMPY": ("a NumPy array", "save it with its times as CSV"),
    rb"\x80[\x02-\x05]": ("a Python pickle", "save it as Parquet or CSV"),
    rb"MATLAB \d\.\d MAT-file": ("a MATLAB file", AS_TABLE),
    rb"RD[XA][23]\n|X\n\x00\x00\x00[\x02\x03]": ("an R data file", AS_TABLE),
    rb"\{\\rtf": ("an RTF document", AS_TABLE),
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\x00|MM\x00\*|RIFF....WEBP": ("an image", AS_TABLE),
    rb"7z\xbc\xaf": ("a 7z archive", _UNPACK),
    rb"Rar!\x1a": ("a RAR archive", _UNPACK),
    rb".{257}ustar[\x00 ]": ("a tar archive", _UNPACK),
    rb"\x04\x22\x4d\x18": ("an LZ4 archive", _UNPACK),
    rb"PK\x05\x06": ("an empty zip archive", "download or export it again"),
    rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd": ("an archive within an archive", _UNPACK),
    rb"UN[AB][:+]": ("an EDIFACT message", AS_TABLE),
    rb"version https://git-lfs": ("a Git LFS pointer", "fetch the file itself with `git lfs pull`"),
}


class GridFile(DataError):
    """NetCDF is no table until a variable and a point are chosen, as the reader of archives does."""

    def __init__(self, path: Path, content: bytes) -> None:
        super().__init__(
            f"{path}: is a NetCDF or HDF5 file, which is read only as a forecast archive, and with {{site}} only "
            "in `file`; export the series as CSV"
        )
        self.content = content

    def __reduce__(self) -> tuple[type[DataError], tuple[str]]:
        return DataError, (str(self),)


def _text_start(head: bytes) -> bytes:
    """As ASCII, whether it is in UTF-8, UTF-16 or UTF-32."""
    return head.replace(b"\x00", b"").lstrip(b"\xef\xbb\xbf\xff\xfe").lstrip()


def _not_read(head: bytes) -> tuple[str, str] | None:
    if _HTML.match(_text_start(head)):
        return "an HTML page", f"a download may have given a login or error page; otherwise {AS_TABLE}"
    return next((kind for start, kind in _NOT_READ.items() if re.match(start, head, re.DOTALL)), None)


def format_of(content: bytes) -> Format:
    head = content[:HEAD_BYTES]
    for start, name in _BINARY.items():
        if head.startswith(start):
            return name
    if _not_read(head):
        return "other"
    text = _text_start(head)
    return "json" if _JSON.match(text) else "xml" if _XML.match(text) else "text"


def not_read(path: Path, kind: str, cure: str = AS_TABLE) -> DataError:
    return DataError(f"{path}: is {kind}, which is not read; {cure}")


def refuse_other_formats(path: Path, content: bytes) -> None:
    if kind := _not_read(content[:HEAD_BYTES]):
        raise not_read(path, *kind)
