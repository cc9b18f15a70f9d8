"""A file's bytes: found, unpacked within the size limit, and decoded."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path
from typing import IO, Any

import pyarrow as pa

from forecasts.parameters import DataError
from forecasts.site.reading.formats import format_of, not_read, refuse_other_formats
from forecasts.site.reading.isolated.process import isolated
from forecasts.site.reading.isolated.zip_member import member_of

LARGEST_BYTES = 2 * 2**30
"""The most that a data file may hold, on disk and unpacked."""
LARGEST_TREE_BYTES, MOST_ITEMS, DEEPEST = 128 * 2**20, 5_000_000, 32
"""The limits for JSON and XML, which take many times their size in memory."""
_PIECE_BYTES = 64 * 2**20

CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "mac_roman", "cp850", "cp437"),
    *("iso8859_15", "iso8859_2", "cp932", "gb18030", "big5", "cp949", "latin_1"),
)
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_PACKINGS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
    b"\x28\xb5\x2f\xfd": lambda packed: pa.CompressedInputStream(packed, "zstd"),
}
_DAMAGE = (
    *(OSError, EOFError, RuntimeError, ValueError, OverflowError),
    *(zlib.error, lzma.LZMAError, zipfile.BadZipFile, pa.ArrowException),
)
_DOCUMENT_PARTS = {
    "word/document.xml": "a Word document",
    "ppt/presentation.xml": "a PowerPoint presentation",
    "Index/Document.iwa": "a Numbers or Pages document",
    ".zgroup": "a Zarr store",
}


def check_size(path: Path, size: int, head: bytes = b"") -> None:
    """`head` is how the content starts, if that is known."""
    if size > LARGEST_TREE_BYTES and (kind := format_of(head)) in ("json", "xml"):
        raise DataError(
            f"{path}: holds more than {LARGEST_TREE_BYTES // 2**20} MiB, the limit for {kind.upper()}; "
            "convert it to CSV or Parquet"
        )
    if size > LARGEST_BYTES:
        raise DataError(
            f"{path}: holds more than {LARGEST_BYTES / 2**30:g} GiB, the limit for a data file once unpacked; "
            "keep only the columns and years that the study needs"
        )


def check_items(path: Path, content: bytes, marks: bytes) -> None:
    """Before JSON or XML is parsed. Each of the marks opens an item."""
    if sum(map(content.count, marks)) > MOST_ITEMS:
        raise DataError(
            f"{path}: holds more than {MOST_ITEMS:,} items, the limit for JSON and XML; "
            "convert it to CSV or Parquet"
        )


def check_nesting(path: Path, depth: int) -> None:
    if depth > DEEPEST:
        raise DataError(f"{path}: is nested more than {DEEPEST} levels deep; export the data as CSV")


@contextmanager
def complaining_of_damage(path: Path) -> Iterator[None]:
    try:
        yield
    except DataError:
        raise
    except _DAMAGE as error:
        raise DataError(f"{path}: is damaged or cut short ({error}); download or export it again") from None


def _unopenable(path: Path, error: OSError) -> DataError:
    return DataError(f"{path}: cannot be opened ({error.strerror}); check `file` and its rights")


@contextmanager
def unpacking(path: Path) -> Iterator[IO[bytes]]:
    """A file as a stream, without its compression. A zip archive stays as it is."""
    try:
        file = path.open("rb")
    except OSError as error:
        raise _unopenable(path, error) from None
    with file:
        openers = (opener for magic, opener in _PACKINGS.items() if file.peek().startswith(magic))
        with next(openers, lambda plain: plain)(file) as stream:
            yield stream


def is_plain_text(head: bytes) -> bool:
    """Whether a file that starts so is text that can be cut after any byte of a line break."""
    return bool(head) and format_of(head) == "text" and 0 not in head[:65536]


def read_bytes(path: Path) -> bytes:
    try:
        if not path.exists():
            beside = [other.name for other in path.parent.iterdir()] if path.parent.is_dir() else []
            alike = [name for name in beside if name.casefold() == path.name.casefold()]
            alike = alike or get_close_matches(path.name, beside, n=1)
            hint = f' Did you mean "{alike[0]}"?' if alike else ""
            raise DataError(f"{path}: no such file; `file` is relative to the study file.{hint}")
        if not path.is_file():
            raise DataError(f"{path}: is a folder or a device; set `file` to one data file")
        with path.open("rb") as file:
            check_size(path, path.stat().st_size, file.peek())
        return path.read_bytes()
    except OSError as error:
        raise _unopenable(path, error) from None


def _drained(path: Path, opened: Callable[[], Any]) -> bytes:
    """All of a stream. A long one is measured first, so that an oversized one never fills the memory."""
    with opened() as stream:
        head = stream.read(_PIECE_BYTES)
        refuse_other_formats(path, head)
        size = len(head)
        while piece := stream.read(2**20):
            size += len(piece)
            check_size(path, size, head)
    check_size(path, size, head)
    if size == len(head):
        return head
    with opened() as stream:
        return stream.read(size)


def is_workbook(path: Path, archive: zipfile.ZipFile) -> bool:
    """Other documents that are zip archives are refused, and so is any archive that unpacks to too much."""
    check_size(path, sum(entry.file_size for entry in archive.infolist()))
    names = set(archive.namelist())
    for part in names & _DOCUMENT_PARTS.keys():
        raise not_read(path, _DOCUMENT_PARTS[part])
    return bool(names & {"[Content_Types].xml", "mimetype"})


def unpacked(path: Path, content: bytes, member: str | None) -> bytes:
    """The content without its compression, which is known by its first bytes. A workbook stays as it is."""
    for magic, opener in _PACKINGS.items():
        if content.startswith(magic):
            return _drained(path, lambda: opener(io.BytesIO(content)))  # noqa: B023
    refuse_other_formats(path, content)
    if format_of(content) != "zip":
        return content
    archive = zipfile.ZipFile(io.BytesIO(content))
    if is_workbook(path, archive):
        return content
    names = [name for name in archive.namelist() if not re.search(r"/$|^__MACOSX|(^|/)\.", name)]
    chosen = [name for name in names if member in (name, Path(name).name)] or names
    if len(chosen) != 1:
        raise DataError(
            f"{path}: holds {len(names)} files ({', '.join(names[:8])}); set `sheet` to one of them"
        )
    if archive.getinfo(chosen[0]).compress_type in (zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA):
        member_content = isolated(path, "unpack it first", member_of, content, chosen[0])
        return _drained(path, lambda: io.BytesIO(member_content))
    return _drained(path, lambda: archive.open(chosen[0]))


def _detected(content: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding
    head = content[:4096]
    if head.count(0) > len(head) / 3:
        return "utf-16-be" if head[::2].count(0) > head[1::2].count(0) else "utf-16-le"
    try:
        content.isascii() or content.decode()
    except UnicodeDecodeError as error:
        sound = content[: min(error.start, 65536)]
        if len(sound) - len(sound.decode(errors="ignore")) >= 2:
            return "utf-8-sig"  # UTF-8 with a stray byte, which is replaced
        from charset_normalizer import from_bytes

        lines = content[max(error.start - 200, 0) : error.start + 50_000].splitlines()
        sample = b"\n".join([line for line in lines if not line.isascii()][:50])
        # Headers are too short to tell similar code pages apart, so the commonest of the plausible ones wins.
        matches = list(from_bytes(sample, cp_isolation=list(CODE_PAGES)))
        close = [match for match in matches if match.chaos <= matches[0].chaos + 0.1]
        plausible = {name for match in close for name in match.could_be_from_charset}
        return next((name for name in CODE_PAGES if name in plausible), "cp1252")
    return "utf-8"


def as_utf8(path: Path, content: bytes, encoding: str | None) -> tuple[bytes, str]:
    """The text in UTF-8 with no byte-order mark, and the encoding that it was read in."""
    name = encoding or _detected(content)
    if encoding is not None or name != "utf-8" or content.startswith(codecs.BOM_UTF8):
        try:
            content = content.decode(name, "strict" if encoding else "replace").lstrip("\ufeff").encode()
        except UnicodeError as error:
            raise DataError(f"{path}: is not in {name} ({error}); correct or remove `encoding`") from None
    content = content.rstrip(b"\x00\x1a")
    if content.count(0, 0, 65536) > 0.05 * min(len(content), 65536):
        raise DataError(f"{path}: is not text; give a CSV, JSON or Parquet file, or a workbook")
    return content, name
