"""A study's pandas objects, each replaced by a label such as "<site.load>" and by the keys that its shape implies.

A label is to its data what a name is to a file. It says nothing of the content, which is hashed as it is read, so
adding a column or another Series redoes no other run.
"""

import itertools
import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
from pandas.api.types import is_numeric_dtype

from forecasts.site.fleet.templates import SITE
from forecasts.site.reading.formats.frame import FrameTable, is_time, levels_of, name_of, table_of
from forecasts.site.reading.series_file import is_label
from results import ResultsError
from sweep.errors import StudyError
from sweep.study.components.families import owners_by_key
from sweep.study.keys import SECTIONS, Assignments
from sweep.study.read.own_keys import entries, key_at
from sweep.study.read.plain_values import FLEET, Data, is_file_key

_NAMING_COLUMNS = ("column", "subtract", "members", "quantiles", "lead_columns")
_KEY_HEADING = re.compile(rf"({'|'.join(SECTIONS)})[._](?!name$)")


def with_labels(
    fixed: Assignments, swept: dict[str, Any], overridden: Collection[str]
) -> tuple[Assignments, dict[str, Any], dict[str, FrameTable]]:
    """The fixed and the swept keys without pandas objects, and the table that each label stands for."""
    given = list(entries({**fixed, "sweep": swept}))
    files = [(key, value) for key, value in given if is_file_key(key)]
    for key, value in files:
        table = key.removesuffix(".file")
        if isinstance(value, str) and is_label(value) and value.startswith(f"<{table}"):
            raise ResultsError(  # only a manifest's study holds labels already
                f"{table} was a pandas object, which a result folder does not hold; "
                "in Python, give the study again: sweep.replay(folder, run_id, study=study)"
            )
    in_memory = [(key.removesuffix(".file"), value) for key, value in files if isinstance(value, Data)]
    if not in_memory:
        return fixed, swept, {}
    labels = _Labels(dict(given), in_memory)
    below = entries({key: value for key, value in fixed.items() if key not in overridden})
    inherited = {key: value for key, value in below if key not in overridden}
    labelled: Assignments = {}
    for key, value in fixed.items():
        labelled |= labels.table({key: value}, "", inherited if key in overridden else {})
    return labelled, labels.table(swept, "sweep.", inherited), labels.tables


def _keys_of(table: str, keys: Mapping[str, Any]) -> dict[str, Any]:
    return {key.removeprefix(f"{table}."): own for key, own in keys.items() if key.startswith(f"{table}.")}


class _Labels:
    def __init__(self, written: Assignments, in_memory: list[tuple[str, Data]]) -> None:
        """`written` holds every key that the study gives anywhere; `in_memory` each object by its table."""
        self.written, self.in_memory = written, {key for key, _ in in_memory}
        columns = (_site_columns(data, _keys_of(key, written)) for key, data in in_memory if _is_series(key))
        self.sites = {name for names in columns if len(names) > 1 for name in names}
        """The columns of the wide DataFrames. A DataFrame with only one of them is wide too, and not shared."""
        self.tables: dict[str, FrameTable] = {}

    def table(self, table: Mapping[str, Any], prefix: str, inherited: Assignments) -> dict[str, Any]:
        """`inherited` holds the keys that these are laid over, which may describe a file that is replaced."""
        labelled: dict[str, Any] = {}
        for name, value in table.items():
            key, stem = key_at(f"{prefix}{name}"), str(name).removesuffix("file")
            if isinstance(value, Data) and is_file_key(key):
                own = self._keys_for(key.removesuffix(".file"), value, inherited)
                implied = {stem + inner: each for inner, each in own.items() if stem + inner not in table}
                labelled |= implied | {name: own["file"]}
            elif is_file_key(key) and stem and stem[:-1] not in table and _lists_data(value):
                # Each implies keys of its own, so the list becomes one of tables.
                tables = [{"file": each} for each in value]
                labelled[stem[:-1]] = self._value(tables, prefix + stem[:-1], inherited)
            else:
                labelled[name] = self._value(value, f"{prefix}{name}", inherited)
        return labelled

    def _value(self, value: Any, path: str, inherited: Assignments) -> Any:
        if isinstance(value, Mapping):
            return self.table(value, f"{path}.", inherited)
        if isinstance(value, list):
            return [self._value(each, path, inherited) for each in value]
        table, _, name = key_at(path).rpartition(".")
        if isinstance(value, Data) and is_file_key(key_at(path)):
            return self._keys_for(table, value, inherited)["file"]
        numbered = type(value) in (int, float) and name in _NAMING_COLUMNS and table in self.in_memory
        return str(value) if numbered else value

    def _keys_for(self, key: str, data: Data, inherited: Assignments) -> dict[str, Any]:
        """The label as `file`, and the other keys of its table that the data implies."""
        name = "" if isinstance(data, pd.DataFrame) or data.name is None else name_of(data.name)
        stem = f"{key}: " + re.sub(r"[\x00-\x1f\\/{}]", "_", name) if name else key
        if key == FLEET:
            return {"file": self._label(stem, _site_table(f"<{stem}>", data))}
        table = table_of(f"<{stem}>", data, with_index=not _counts_rows(data.index))
        written, implied = _keys_of(key, self.written), {}
        if _is_series(key):
            implied = _series_keys(data, table, written, _keys_of(key, inherited))
            if "column" not in written and self.sites.intersection(_site_columns(data, written)):
                implied["column"] = SITE
        elif f"{key}.issued" in owners_by_key():
            implied = _archive_keys(data, table, written)
        if _has_intervals(data) and written.get("label") == "end":
            if f"{key}.label" not in inherited:
                raise StudyError(f"{key}.label: its index holds whole intervals; remove the key")
            implied["label"] = "start"
        return {"file": self._label(stem, table)} | implied

    def _label(self, stem: str, table: FrameTable) -> str:
        """Equal data shares a label, and other data of the same name is numbered."""
        labels = (f"<{stem}>" if number == 1 else f"<{stem} #{number}>" for number in itertools.count(1))
        label = next(own for own in labels if own not in self.tables or _equal(self.tables[own], table))
        self.tables.setdefault(label, replace(table, path=Path(label)))
        return label


def _is_series(key: str) -> bool:
    return f"{key}.time" in owners_by_key()


def _site_columns(data: Data, written: Assignments) -> list[str]:
    """A DataFrame's columns of numbers, unless its keys say what to read."""
    chosen = {key.partition(".")[0] for key in written} & {"column", "subtract", "where"}
    if isinstance(data, pd.Series) or (chosen and written.get("column") != SITE):
        return []
    return [name_of(name) for name, own in data.items() if is_numeric_dtype(own.infer_objects())]


def _lists_data(value: Any) -> bool:
    return isinstance(value, list) and any(isinstance(each, Data) for each in value)


def _equal(one: FrameTable, other: FrameTable) -> bool:
    return one.headings == other.headings and one.columns[::-1] == other.columns[::-1]


def _counts_rows(index: pd.Index) -> bool:
    """Whether an index only numbers the rows, as it still does after they were filtered or sorted."""
    return index.name is None and index.dtype.kind in "iu"


def _has_intervals(data: Data) -> bool:
    return any(isinstance(level, pd.PeriodIndex | pd.IntervalIndex) for level in levels_of(data.index))


def _site_table(label: str, data: Data) -> FrameTable:
    """Numbers in the index name the sites, unless they count from 0 or a column names them."""
    frame = pd.DataFrame(data)
    only_keys = all(_KEY_HEADING.match(str(name)) for name in frame.columns)
    plain = isinstance(frame.index, pd.RangeIndex) and frame.index.equals(pd.RangeIndex(len(frame)))
    table = table_of(label, frame, with_index=not _counts_rows(frame.index) or (only_keys and not plain))
    # By way of text, a float32 of 9.6 stays 9.6.
    columns = [own.cast(pa.string()) if own.type == pa.float32() else own for own in table.columns]
    return replace(table, columns=columns)


def _series_keys(data: Data, table: FrameTable, written: Assignments, inherited: Assignments) -> Assignments:
    """Inherited keys that name what the data cannot have are cleared."""
    levels = [] if _counts_rows(data.index) else levels_of(data.index)
    stale: set[str] = set()
    if isinstance(data, pd.Series):
        stale = {"column", "subtract", "time"} | ({"where", "subtract_where"} if len(levels) < 2 else set())
    elif any(is_time(level.dtype) for level in levels) and inherited.get("time") not in table.names:
        stale = {"time"}
    implied: Assignments = dict.fromkeys(sorted(stale & {key.partition(".")[0] for key in inherited}))
    kinds = [dtype.kind for dtype in (*(level.dtype for level in levels), *pd.DataFrame(data).dtypes)]
    timeless = all(kind in "iufm" for kind in kinds)
    if (timeless and "time" not in written.keys() - implied.keys()) or (
        isinstance(data, pd.Series) and not levels
    ):
        raise StudyError(
            f"{table.path}: has no times; give it a DatetimeIndex, or name a column of times in `time`"
        )
    if isinstance(data, pd.Series) and len(levels) > 1:  # a level may hold numbers too
        implied["column"] = table.names[-1]
    return implied


def _archive_keys(data: Data, table: FrameTable, written: Assignments) -> Assignments:
    """The columns of times: those named like their keys, or else the two levels of the index that hold times."""
    if written.keys() & {"issued", "known_at", "known_ahead"}:
        return {}
    levels = [] if _counts_rows(data.index) else list(zip(table.names, levels_of(data.index), strict=False))
    times = [name for name, level in levels if is_time(level.dtype)]
    leads = [name for name, level in levels if level.dtype.kind == "m"]
    if "issued" in table.names:
        found = {"issued": "issued"}
        leads = [] if "valid" in table.names else leads or [name for name in table.names if name == "lead"]
    elif len(times) == 2:
        first, second = (table.columns[table.names.index(name)].to_numpy() for name in times)
        issued, valid = times if (first > second).sum() <= (first < second).sum() else times[::-1]
        found, leads = {"issued": issued, "valid": valid}, []
    elif len(times) == 1 and (leads or written.keys() & {"lead", "lead_columns"}):
        found = {"issued": times[0]}
    else:
        return {}
    if written.keys() & {"valid", "lead", "lead_columns"}:
        return {"issued": found["issued"]}
    return found | ({"lead": leads[0]} if leads else {})
