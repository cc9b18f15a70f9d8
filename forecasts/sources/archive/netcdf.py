"""An archive in NetCDF, as the long table that a CSV file would give: a row for each run, lead and member.

The file states its units and axes, so keys that contradict it are refused, with those that fit.
"""

import hashlib
import re
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from forecasts.parameters import Array, DataError
from forecasts.site.reading.isolated.grids import NEAR_KM, variables_in
from forecasts.site.reading.isolated.process import isolated
from forecasts.site.reading.notation.units import known_unit, unit_of
from forecasts.site.reading.series_file import listed
from forecasts.site.reading.table import Table
from forecasts.sources.archive.archive_file import ArchiveFile

LIBRARIES = ("xarray", "h5netcdf", "h5py")
_KEPT_READINGS = 2
_MEMBERS = re.compile(r"^(number|ens\d*)$|member|reali[sz]ation|ensemble", re.IGNORECASE)
_ISSUES = re.compile(r"ref.*time|init|issue|run|analysis|base", re.IGNORECASE)
_HOUR = np.timedelta64(1, "h")


class Variable(NamedTuple):
    values: np.ndarray
    """On the axes that all variables share."""
    attributes: dict[str, str]


class _Stated(NamedTuple):
    """A variable, by its attributes and the course of its values."""

    values: Array
    unit: str | None
    totals: bool | None
    """Whether they sum up since the issue time, if that shows."""
    words: str


class Grid(NamedTuple):
    table: Table
    spec: ArchiveFile
    """With the columns named that the file leaves no doubt about."""
    point: str = ""
    """Which one was taken, in words."""
    warnings: tuple[str, ...] = ()


Variables = dict[str, Variable]
_kept: dict[tuple[bytes, str], Any] = {}


def _read(path: Path, content: bytes, spec: ArchiveFile, site: tuple[float, float] | None) -> Any:
    if not all(map(find_spec, LIBRARIES)):
        raise DataError(
            f"{path}: is a NetCDF file, which needs the extra `netcdf`; install it with "
            f"`pip install {' '.join(LIBRARIES)}`"
        )
    wanted = [*listed(spec.column or spec.members or spec.quantiles or spec.lead_columns)]
    request = wanted, [*listed(spec.temperature)], site, {name.lower() for name in spec.where or {}}
    if (key := (hashlib.sha256(content).digest(), repr(request))) not in _kept:
        _kept[key] = isolated(path, "download or export it again", variables_in, content, *request)
        if len(_kept) > _KEPT_READINGS:
            del _kept[next(iter(_kept))]
    return _kept[key]


def _called(coordinates: Variables, name: str, pattern: re.Pattern[str]) -> bool:
    return bool(pattern.search(name) or pattern.search(coordinates[name].attributes.get("standard_name", "")))


def _time_axes(coordinates: Variables, spec: ArchiveFile) -> tuple[str | None, str | None, str | None]:
    """The coordinates of the issue time, the valid time and the lead, where the file has them."""
    times, leads = (
        [name for name, own in coordinates.items() if own.values.dtype.kind == kind] for kind in "Mm"
    )
    named = [name for name in times if name.lower() in map(str.lower, listed(spec.issued))]
    issues = [name for name in times if _called(coordinates, name, _ISSUES)]
    if not issues and leads and (lead := coordinates[leads[0]].values).size > 1:
        # The issue time is the one that does not move with the lead.
        issues = [name for name in times if np.minimum(coordinates[name].values.shape, lead.shape).max() == 1]
    issues = [name for name in named if name in issues] or issues or named
    valid = [name for name in times if name not in issues[:1]]
    return next(iter(issues), None), valid[0] if len(valid) == 1 else None, next(iter(leads), None)


def _unit(variable: Variable) -> str | None:
    """As a study writes what the CF conventions spell like "J m**-2" or "W s m-2"."""
    written = re.sub(r"[\s*^.]", "", variable.attributes.get("units", "")).replace("m-2", "/m2")
    unit = {"Ws/m2": "J/m2", "W/m2s": "J/m2"}.get(written, written)
    return unit if known_unit(unit) else None


def _only_rises(values: Array, hours: Array) -> bool | None:
    """Whether the values are totals since the issue time. None if the runs are too short or coarse to tell."""
    axes = [axis for axis, size in enumerate(hours.shape) if size > 1]
    if len(axes) > 1:  # leads as the difference of two axes of times
        axes = [axis for axis in axes if np.nanmin(np.diff(hours, axis=axis)) > 0]
    if len(axes) != 1 or not np.isfinite(values).any() or not np.nanmax(values) > 0:
        return None
    rises = np.diff(values, axis=axes[0]) * np.sign(np.diff(hours, axis=axes[0]))
    up, down = np.nansum(rises[rises > 0]), -np.nansum(rises[rises < 0])
    if down > 0.05 * up:  # packed totals fall a little at night
        return False
    # Only a night in which they do not fall shows that they are totals.
    sees_a_night = (
        np.nanmax(hours) - np.nanmin(hours) >= 18 and np.abs(np.diff(hours, axis=axes[0])).min() <= 6
    )
    return True if up and sees_a_night else None


def _restarts(stated: _Stated, hours: Array | None) -> bool:
    """Whether sunshine's means or totals seem to start anew every few hours, as its sum never falls in between."""
    if hours is None or stated.totals or not stated.unit or unit_of(stated.unit).quantity != "irradiance":
        return False
    axes = [axis for axis, size in enumerate(hours.shape) if size > 1]
    if len(axes) != 1 or not np.ptp(hours) >= 18:  # only an evening shows it
        return False
    order = np.argsort(hours.ravel())
    leads, values = hours.ravel()[order], np.moveaxis(stated.values, axes[0], -1)[..., order]
    for period in (24, 12, 6):
        begun = period * (np.ceil(leads / period) - 1)
        sums = values if unit_of(stated.unit).summed else values * (leads - begun)
        rises = np.diff(sums)[..., (np.diff(begun) == 0) & (np.diff(leads) <= max(period / 4, 3))]
        if -rises[rises < 0].sum() < 0.01 * rises[rises > 0].sum():
            return True
    return False


def _as_stated(variable: Variable, hours: Array | None) -> _Stated:
    values, unit = variable.values.astype(float), _unit(variable)
    words = f"is in {variable.attributes.get('units', 'no stated unit')}"
    if unit is None:
        return _Stated(values, None, None, words)
    totals: bool | None
    if unit == "W/m2" and hours is not None and _only_rises(values * hours, hours):
        words = "holds means since the issue time, which are read as totals"
        values, unit, totals = values * hours * 3600, "J/m2", True
    elif not unit_of(unit).summed:
        totals = False
    elif (totals := None if hours is None else _only_rises(values, hours)) is not None:
        words += ", summed since the issue time" if totals else ", for each interval"
    if totals is not False and hours is not None:  # some files leave out the total at the issue time
        values = np.where((hours == 0) & np.isnan(values), 0.0, values)
    return _Stated(values, unit, totals, words)


def _lacking_keys(spec: ArchiveFile, stated: _Stated, issued: str | None) -> list[str]:
    keys, given = [], spec.model_fields_set
    if issued and spec.issued and [name.lower() for name in listed(spec.issued)] != [issued.lower()]:
        keys.append(f'issued = "{issued}"')
    if stated.unit is None:
        return keys if spec.unit else [*keys, "`unit`, with `scale` if none fits"]
    if unit_of(spec.unit or "kW") != unit_of(stated.unit):
        keys.append(f'unit = "{stated.unit}"')
    if stated.totals is None and "cumulative" not in given:
        keys.append("cumulative = true for totals since the issue time, or else false")
    elif stated.totals not in (None, spec.cumulative):
        keys.append(f"cumulative = {str(stated.totals).lower()}")
    per_interval = stated.totals is False or (
        stated.totals is None and "cumulative" in given and not spec.cumulative
    )
    if per_interval and unit_of(stated.unit).quantity == "irradiance" and "label" not in given:
        keys.append(
            'label = "end" if a value is of the interval before its time, as is usual, or else "start"'
        )
    return keys


def _with_members(path: Path, spec: ArchiveFile, coordinates: Variables, used: set[str]) -> ArchiveFile:
    """An axis that no column of the table tells apart must be that of the members."""
    shape = np.broadcast_shapes(*(coordinates[name].values.shape for name in used))
    for name, (values, attributes) in coordinates.items():
        if (
            attributes.get("dimension")
            and values.size > 1
            and np.broadcast_shapes(shape, values.shape) != shape
        ):
            taken = spec.member_column or spec.members or spec.holds_quantiles
            if taken or not _called(coordinates, name, _MEMBERS):
                first = _cells(values.ravel()[:1]).cast(pa.string())[0]
                raise DataError(
                    f'{path}: has {values.size} values along "{name}"; choose one by where = {{ "{name}" = '
                    f'"{first}" }}, or name it in `member_column`, `quantile_column` or `lead`'
                )
            spec = spec.model_copy(update={"member_column": name})
    return spec


def _cells(values: np.ndarray) -> pa.Array:
    if values.dtype.kind in "Mm":
        return pa.array(values, from_pandas=True).cast(
            pa.timestamp("ms", "UTC") if values.dtype.kind == "M" else pa.duration("ms"), safe=False
        )
    return pa.array(
        values if values.dtype.kind in "iuU" else values.astype(values.dtype.name), from_pandas=True
    )


def read_grid(path: Path, content: bytes, spec: ArchiveFile, site: tuple[float, float] | None) -> Grid:
    """`site` is its latitude and longitude."""
    *found, point = _read(path, content, spec, site)
    variables, coordinates = ({name: Variable(*own) for name, own in part.items()} for part in found)
    for name, own in (variables | coordinates).items():
        if own.values.dtype.kind not in ("iuf" if name in variables else "iufbUMm") or not own.values.size:
            raise DataError(f'{path}: "{name}" holds no numbers; check `column`, or download the file again')
    issued, valid, lead = _time_axes(coordinates, spec)
    if issued and lead and not valid:
        valid = "valid_time"
        coordinates[valid] = Variable(
            coordinates[issued].values + coordinates[lead].values, {"dimension": ""}
        )
    hours = coordinates[lead].values / _HOUR if lead else None
    if issued and valid and not lead:
        hours = (coordinates[valid].values - coordinates[issued].values) / _HOUR
    if valid and spec.valid is None and spec.lead_columns is None and spec.lead in (None, lead):
        spec = spec.model_copy(update={"valid": valid, "lead": None})
    keys = (
        spec.issued,
        spec.valid,
        spec.lead,
        spec.member_column,
        spec.quantile_column,
        tuple(spec.where or ()),
    )
    named = {name.lower() for key in keys for name in listed(key)}
    used = {name for name in coordinates if name.lower() in named or name in (issued, valid, lead)}
    spec = _with_members(path, spec, coordinates, used)

    columns = {name: own.values for name, own in coordinates.items() if name in {*used, spec.member_column}}
    columns |= {name: own.values for name, own in variables.items()}
    forecasts = [name for name in variables if name.lower() != (spec.temperature or "").lower()]
    warnings = []
    for name in forecasts:
        stated = _as_stated(variables[name], hours)
        restarts = _restarts(stated, hours)
        anew = (
            f'{path}: "{name}" seems to start anew within a run, such as every 6 hours; if so, convert it to '
            "single intervals first"
        )
        if lacking := _lacking_keys(spec, stated, issued):
            finding = f"{anew}, and if not," if restarts else f'{path}: "{name}" {stated.words};'
            raise DataError(f"{finding} set {'; '.join(lacking)}")
        columns[name] = stated.values
        if restarts:
            warnings.append(anew)
        elif variables[name].attributes.get("GRIB_stepType") == "avg" and not stated.totals:
            warnings.append(
                f'{path}: "{name}" is read as the mean since the lead before; if its means start anew at longer '
                "intervals, such as every 6 hours, convert them first"
            )
    if len(forecasts) == 1 and not (spec.members or spec.quantiles or spec.lead_columns):
        spec = spec.model_copy(update={"column": forecasts[0]})
    cells = [pa.chunked_array([_cells(own.ravel())]) for own in np.broadcast_arrays(*columns.values())]
    table = Table(path, [(name,) for name in columns], cells)
    if point is None:
        return Grid(table, spec, "", tuple(warnings))
    words = f"the point {point[0]:g}, {point[1]:g} ({point[2]:,.0f} km from the site)"
    if point[2] > NEAR_KM:
        warnings.append(f"{path}: is read at {words}; check site.latitude and site.longitude")
    return Grid(table, spec, words, tuple(warnings))
