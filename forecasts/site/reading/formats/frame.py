"""A pandas Series or DataFrame as a table, which is then read and checked like a file's."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from forecasts.parameters import DataError
from forecasts.site.reading.table import Table, as_mask

_TYPED_OBJECTS = ("floating", "integer", "mixed-integer-float", "boolean", "string")


@dataclass(frozen=True)
class FrameTable(Table):
    """Its rows count from 0, as for `.iloc`."""

    index: pd.Index = field(default_factory=lambda: pd.RangeIndex(0))

    def error(self, row: int, problem: str) -> DataError:
        number = self.row_number(row)
        entry = self.index[number]
        shown = ", ".join(map(str, entry if isinstance(entry, tuple) else [entry]))
        return DataError(f"{self.path}, row {number} (index {shown}): {problem}")


def is_time(dtype: Any) -> bool:
    """Whether values of this type are times, or intervals of time."""
    if isinstance(dtype, pd.IntervalDtype):
        return is_time(dtype.subtype)
    return isinstance(dtype, pd.PeriodDtype) or dtype.kind == "M"


def levels_of(index: pd.Index) -> list[pd.Index]:
    return [index.get_level_values(level) for level in range(index.nlevels)]


def name_of(name: Any) -> str:
    """A Series' or a column's name, which pandas allows to be a number or a tuple, as text."""
    return " ".join(map(str, name)).strip() if isinstance(name, tuple) else str(name)


def _starts(label: str, spans: pd.PeriodIndex | pd.IntervalIndex) -> pd.Index:
    if isinstance(spans, pd.PeriodIndex):
        starts, ends = spans.start_time, (spans + 1).start_time
    else:
        starts, ends = spans.left, spans.right
    # The reader lets each row last until the next, which would stretch intervals that lie apart.
    if len(inner := ends.dropna().unique().sort_values()[:-1]) and inner.isin(starts).mean() < 0.5:
        raise DataError(
            f"{label}: its intervals, such as {spans[0]}, do not follow each other; "
            "let each end where the next starts"
        )
    return starts


def _cells(label: str, values: pd.Series | pd.Index) -> pa.Array:
    """A copy, since the data is read later, and its owner may have changed it by then."""
    dtype = values.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        codes = pd.Categorical(values).codes
        return _cells(label, dtype.categories).take(pa.array(codes, mask=codes < 0))
    if isinstance(dtype, pd.PeriodDtype | pd.IntervalDtype) and is_time(dtype):
        return _cells(label, _starts(label, pd.Index(values)))
    if isinstance(dtype, pd.DatetimeTZDtype):  # Arrow does not know every kind of zone
        return pa.array(pd.DatetimeIndex(values).tz_convert("UTC").copy(deep=True))
    if isinstance(dtype, pd.SparseDtype) or dtype == np.float16:
        return _cells(label, pd.Series(np.asarray(values).tolist()))
    # Times among objects go as text, or Arrow would take those without a zone for UTC.
    if not pd.api.types.is_object_dtype(dtype) or pd.api.types.infer_dtype(values) in _TYPED_OBJECTS:
        try:
            return pa.array(values.copy(deep=True), from_pandas=True)
        except (pa.ArrowException, OverflowError):
            pass
    return pa.array([str(value) for value in values], pa.string(), mask=np.asarray(values.isna()))


def _level_names(levels: list[pd.Index], taken: set[str]) -> list[str]:
    """Their own, or else what each holds."""
    names: list[str] = []
    for number, level in enumerate(levels):
        usual = "time" if is_time(level.dtype) else "lead" if level.dtype.kind == "m" else "index"
        free = usual not in {*taken, *names, *(other.name for other in levels)}
        names.append(name_of(level.name) if level.name is not None else usual if free else f"level_{number}")
    return names


def _check_times(table: FrameTable, levels: list[pd.Index]) -> None:
    """In a file, last rows without a time are a footer. Here they are data, which sorting has put last."""
    for level in levels:
        if is_time(level.dtype) and level.hasnans:
            valued = np.logical_or.reduce([as_mask(own.is_valid()) for own in table.columns[len(levels) :]])
            for row in np.flatnonzero(valued & level.isna())[:1]:
                raise table.error(row, "a value has no time; give it one, or drop the row")


def table_of(label: str, data: pd.Series | pd.DataFrame, with_index: bool) -> FrameTable:
    """The levels of the index come first, if wanted. `label` is how messages name the data."""
    if data.empty:
        raise DataError(f"{label}: the {type(data).__name__} is empty; check how it was selected")
    named = [(data.name, data)] if isinstance(data, pd.Series) else list(data.items())
    headings = [
        (name_of("value" if name is None else name), *map(str, name if isinstance(name, tuple) else ()))
        for name, _ in named
    ]
    levels = levels_of(data.index) if with_index else []
    headings = [(name,) for name in _level_names(levels, {own[0] for own in headings})] + headings
    cells = (_cells(label, values) for values in (*levels, *(values for _, values in named)))
    columns = [own if isinstance(own, pa.ChunkedArray) else pa.chunked_array([own]) for own in cells]
    unplaced = [0] * len(columns)  # it would be open whether the index counts
    table = FrameTable(
        Path(label), headings, columns, first_row=0, positions=unplaced, index=data.index.copy(deep=True)
    )
    _check_times(table, levels)
    return table
