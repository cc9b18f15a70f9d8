"""A file's bytes: found, and unpacked within the size limit."""

import bz2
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
from forecasts.site.reading.content.limits import check_size
from forecasts.site.reading.content.signatures import format_of, not_read, refuse_other_formats
from forecasts.site.reading.isolated.process import isolated
from forecasts.site.reading.isolated.zip_member import member_of

_PIECE_BYTES = 64 * 2**20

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
            return file.read()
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
