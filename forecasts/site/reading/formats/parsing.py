"""From a file's bytes to its table. The content decides the format, not the name."""

from pathlib import Path

import pyarrow as pa

from forecasts.site.reading.content.signatures import GridFile, format_of
from forecasts.site.reading.content.unpacking import complaining_of_damage, unpacked
from forecasts.site.reading.formats.delimited import delimited_blocks
from forecasts.site.reading.formats.green_button import read_green_button
from forecasts.site.reading.formats.json_records import read_json
from forecasts.site.reading.formats.nem12 import is_nem12, read_nem12
from forecasts.site.reading.formats.parquet import parquet_blocks
from forecasts.site.reading.formats.weather import weather_table
from forecasts.site.reading.formats.weather_formats import weather_format
from forecasts.site.reading.formats.workbook import read_workbook
from forecasts.site.reading.series_file import DataFile
from forecasts.site.reading.table import Table


def parse(path: Path, content: bytes, spec: DataFile) -> Table:
    with complaining_of_damage(path):
        content = unpacked(path, content, spec.sheet)
        kind = format_of(content)
        if kind == "parquet":
            return next(parquet_blocks(path, pa.BufferReader(content)))
        if kind in ("zip", "xls"):
            return read_workbook(path, content, spec.sheet, spec.header_row)
    if kind == "netcdf":
        raise GridFile(path, content)
    as_text = delimited_blocks(path, iter([content]), spec.encoding, spec.header_row).__next__
    if format := weather_format(content):
        return weather_table(path, content, spec, format, as_text)
    if kind == "json":
        return read_json(path, content, spec.sheet, spec.encoding)
    if kind == "xml":
        return read_green_button(path, content, spec.encoding)
    if is_nem12(content):
        return read_nem12(path, content, spec.encoding)
    return as_text()
