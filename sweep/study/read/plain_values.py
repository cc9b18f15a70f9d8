"""Python's values as a study file would give them, so that both make the same runs.

A Series or a DataFrame that is data moves to its table's `file` key, where `frames` finds it.
"""

import itertools
import math
import os
from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from forecasts.site.reading.formats.frame import is_time, levels_of
from forecasts.site.spec import SERIES
from sweep.errors import StudyError
from sweep.study.components.families import owners_by_key
from sweep.study.keys import SECTIONS
from sweep.study.read.own_keys import OwnKeys, key_at
from sweep.study.read.sweep_table import MOST_RUNS

Data: TypeAlias = pd.Series | pd.DataFrame
FLEET = "fleet"
_PLAIN = (str, int, float, bool, type(None))
_LISTS = (list, tuple, np.ndarray, pd.Index, pd.Series, pd.api.extensions.ExtensionArray)
_NOISE = 1e-13
"""The relative error that a few operations on floats leave."""


def is_file_key(key: str) -> bool:
    """`forecast.file` is none: it is a table, which holds one."""
    table, _, name = key.rpartition(".")
    return name == "file" and (table == FLEET or "." in table)


def _takes_data(key: str) -> bool:
    """Whether a key is known to be that of a series, an archive or the table of sites, or their `file`."""
    file = key if is_file_key(key) else f"{key}.file"
    return is_file_key(file) and file in owners_by_key()


def plain_table(table: Mapping[Any, Any], own: OwnKeys, prefix: str = "") -> dict[str, Any]:
    plain: dict[str, Any] = {}
    for given, value in table.items():
        name = given.item() if isinstance(given, np.generic) else given
        if str(name).rpartition(".")[2] == "data" and _stands_for_file(key_at(prefix + name), value):
            name = name.removesuffix("data") + "file"
            if name in table:
                raise StudyError(f"{key_at(prefix + name)} and data exclude each other; give one of them")
        plain[name] = _plain(f"{prefix}{name}", value, own)
    return plain


def _stands_for_file(key: str, value: Any) -> bool:
    """Whether a key named `data` is the one that takes pandas objects, and not a plug-in's own."""
    file = key.removesuffix("data") + "file"
    if not is_file_key(file):
        return False
    if any(isinstance(each, Data) for each in (value if isinstance(value, list | tuple) else [value])):
        return True
    if _takes_data(file):
        _refuse_bare_numbers(file, value)
        raise StudyError(f"{key}: give a pandas Series or DataFrame here, or a file's path as {file}")
    return False


def _plain(path: str, value: Any, own: OwnKeys, in_a_list: bool = False) -> Any:
    if type(value) in _PLAIN:
        return value
    if isinstance(value, Mapping):
        return plain_table(value, own, f"{path}.")
    if isinstance(value, range):
        if value[MOST_RUNS:]:
            raise StudyError(f"{key_at(path)}: {value} is above the limit of {MOST_RUNS:,} runs; shorten it")
        return list(value)
    if isinstance(value, np.ndarray) and not value.ndim:
        return _plain(path, value[()], own)
    if _may_stay(path, value, in_a_list) and own.take(key_at(path), value):
        return value
    if isinstance(value, Data) and _is_data(key := key_at(path), value):
        return value if is_file_key(key) else {"file": value}
    if isinstance(value, _LISTS):
        _refuse_bare_numbers(key_at(path), value)
        return _listed(path, value, own)
    return _single(key_at(path), value)


def _may_stay(path: str, value: Any, in_a_list: bool) -> bool:
    """Whether a user's own key may be given this as one value. In `[sweep]`, an array lists the values."""
    if isinstance(value, _LISTS):
        is_swept = not in_a_list and (path.startswith("sweep.") or isinstance(value, tuple))
        return not (is_swept or isinstance(value, list))
    return isinstance(value, pd.DataFrame | datetime | timedelta | os.PathLike)


def _is_data(key: str, value: Data) -> bool:
    """Otherwise it is a Series that lists a key's values."""
    if _takes_data(key):
        return True
    if isinstance(value, pd.Series) and not any(is_time(level.dtype) for level in levels_of(value.index)):
        return is_file_key(key)
    kind, (section, _, name) = type(value).__name__, key.partition(".")
    if key.startswith("plant.tariff."):
        raise StudyError(f"{key} takes no {kind}; give prices over time as site.buy_price or site.sell_price")
    if section not in SECTIONS or not name:
        raise StudyError(f"{key} takes no {kind}; data goes in a key such as site.load, and values in a list")
    return True  # a plug-in's table, or a mistake that is found later


def _refuse_bare_numbers(key: str, values: Any) -> None:
    # Asking only of likely keys spares other studies the import of every component.
    if not (key.endswith(("file", *SERIES)) and pd.api.types.is_list_like(values)):
        return
    first = itertools.islice(values.flat if isinstance(values, np.ndarray) else values, 1)
    if any(isinstance(each, int | float | np.number) for each in first) and _takes_data(key):
        raise StudyError(
            f"{key.removesuffix('.file') if is_file_key(key) else key}: these numbers have no times; give a "
            'Series, such as pd.Series(values, pd.date_range("2024-06-01", periods=len(values), freq="15min"))'
        )


def _listed(path: str, values: Any, own: OwnKeys) -> list[Any]:
    if isinstance(values, pd.Series | pd.Index) and values.dtype.kind == "f":
        values = values.to_numpy(na_value=np.nan)  # or float32 would be widened one by one
    listed = [_plain(path, each, own, in_a_list=True) for each in values]
    if isinstance(values, np.ndarray) and values.dtype.kind == "f" and values.ndim == 1:
        return _without_noise(listed)
    return listed


def _without_noise(values: list[float]) -> list[float]:
    """So that `np.linspace(0, 1, 11)` holds 0.3, and not 0.30000000000000004, while 1/3 stays as it is."""
    finite = [value for value in values if math.isfinite(value)]
    crossing = min(-min(finite), max(finite)) if finite else 0.0  # above 0 if the values pass through 0
    rounded = (0.0 if abs(value) < _NOISE * crossing else float(f"{value:.9g}") for value in values)
    return [
        short if short == 0 or math.isclose(short, value, rel_tol=_NOISE) else value
        for short, value in zip(rounded, values, strict=True)
    ]


def _single(key: str, value: Any) -> Any:
    if isinstance(value, np.datetime64 | np.timedelta64):
        value = pd.Timestamp(value) if isinstance(value, np.datetime64) else _timedelta(key, value)
    if value is pd.NaT or value is pd.NA or value is np.ma.masked:
        raise StudyError(f"{key}: a value is missing ({value}); give one, or drop it")
    if isinstance(value, np.floating):
        return float(str(value))  # a float32 of 0.1 means 0.1
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, pd.Period):
        return value.start_time.date() if value.freqstr == "D" else str(value)
    if isinstance(value, pd.Timestamp):  # pandas has no other way to write a day
        return value.date() if value == value.normalize() else value.to_pydatetime(warn=False)
    if isinstance(value, timedelta):
        return _duration(key, value)
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _timedelta(key: str, value: np.timedelta64) -> Any:
    if np.datetime_data(value.dtype)[0] in ("Y", "M", "generic") and not np.isnat(value):
        raise StudyError(f'{key}: {value!r} has no fixed length; give a duration such as "24h"')
    return pd.Timedelta(value)


def _duration(key: str, value: timedelta) -> Any:
    if key.endswith(("days", "window.every")) and not value % timedelta(days=1):
        return value.days
    return f"{value / timedelta(minutes=1):.12g}min"
