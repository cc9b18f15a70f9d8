"""A file as blocks of rows, so that one which holds many sites is never in memory as a whole."""

import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from forecasts.site.reading.content.limits import check_size
from forecasts.site.reading.content.unpacking import complaining_of_damage, is_plain_text, unpacking
from forecasts.site.reading.formats.delimited import delimited_blocks
from forecasts.site.reading.formats.nem12 import is_nem12
from forecasts.site.reading.formats.parquet import parquet_blocks
from forecasts.site.reading.layouts.sections import in_sections
from forecasts.site.reading.opening import whole_table
from forecasts.site.reading.series_file import DataFile
from forecasts.site.reading.table import Table

BLOCK_BYTES = 16 * 2**20


def _whole_lines(path: Path, stream: IO[bytes], head: bytes) -> Iterator[bytes]:
    size, rest = 0, b""
    for piece in itertools.chain([head], iter(lambda: stream.read(BLOCK_BYTES), b"")):
        check_size(path, size := size + len(piece))
        end = piece.rfind(b"\n") + 1 or piece.rfind(b"\r", 0, -1) + 1
        if end:
            yield rest + piece[:end]
        rest = piece[end:] if end else rest + piece
    if rest.strip(b"\x00\x1a"):
        yield rest


def _under_one_header(block: Table) -> Table:
    if in_sections(block) is not block:
        raise block.error(
            0, "another header follows below this row; give each header's rows a file of their own"
        )
    return block


def table_blocks(spec: DataFile, folder: Path) -> Iterator[Table]:
    """The rows in order, whatever `where` says. Only Parquet and text under one header come in several blocks."""
    path = spec.path(folder)
    if path.is_file():
        with complaining_of_damage(path), unpacking(path) as stream:
            head = stream.read(BLOCK_BYTES)
            if head.startswith(b"PAR1") and stream.seekable():
                yield from parquet_blocks(path, stream, BLOCK_BYTES)
                return
            if is_plain_text(head) and not is_nem12(head):
                blocks = delimited_blocks(
                    path, _whole_lines(path, stream, head), spec.encoding, spec.header_row
                )
                if in_sections(first := next(blocks)) is first:
                    yield first
                    yield from map(_under_one_header, blocks)
                    return
    yield whole_table(spec, folder)
