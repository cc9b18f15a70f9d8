"""The variables of a NetCDF file at one point of its grid, through xarray."""

import io
import math
from fnmatch import fnmatchcase
from typing import Any

import numpy as np

MOST_ROWS = 10_000_000
"""Runs × leads × members."""
NEAR_KM = 50.0
_EARTH_KM = 6371.0
_AXES = {"latitude": ("lat", "degrees_north"), "longitude": ("lon", "degrees_east")}


def _refuse_other_files(content: bytes) -> None:
    """HDF5 can take values from any file that it names, so links are looked at before one is followed."""
    import h5py

    with h5py.File(io.BytesIO(content), "r") as file:
        links: dict[str, Any] = {}
        file.visititems_links(links.__setitem__)
        for name, link in links.items():
            item = file[name] if isinstance(link, h5py.HardLink) else None
            stored_elsewhere = isinstance(item, h5py.Dataset) and (item.external or item.is_virtual)
            if stored_elsewhere or isinstance(link, h5py.ExternalLink):
                raise SystemExit(
                    f'"{name}" refers to another file, which is not opened; save all in one file'
                )


def _opened(content: bytes) -> Any:
    classic = content.startswith(b"CDF")
    if not classic:
        _refuse_other_files(content)
    import xarray

    data = xarray.open_dataset(
        io.BytesIO(content),
        engine="scipy" if classic else "h5netcdf",
        decode_times=xarray.coders.CFDatetimeCoder(use_cftime=False),
        decode_timedelta=True,
    )
    # Many files do not declare the issue time, the lead or the position to be coordinates.
    times = [
        name
        for name, own in data.data_vars.items()
        if own.dtype.kind == "M" or own.attrs.get("standard_name") == "forecast_period"
    ]
    return data.set_coords([*times, *filter(None, (_axis(data, axis) for axis in _AXES))])


def _axis(data: Any, axis: str) -> str | None:
    short, unit = _AXES[axis]
    fitting = (
        name
        for name, own in data.variables.items()
        if name.lower() in (axis, short)
        or str(own.attrs.get("standard_name")) == axis
        or str(own.attrs.get("units")) == unit
    )
    return next(fitting, None)


def _chosen(data: Any, patterns: list[str]) -> list[str]:
    names = [name for name, own in data.data_vars.items() if own.ndim]
    held = ", ".join(f'"{name}"' for name in names[:20])
    if not names:
        raise SystemExit("has no variables outside its groups; save the forecasts at the top of the file")
    if not patterns and len(names) > 1:
        raise SystemExit(f"set `column` to say which of {held} to read")
    chosen = []
    for pattern in patterns:
        fitting = [name for name in names if name == pattern or fnmatchcase(name.lower(), pattern.lower())]
        if not fitting:
            raise SystemExit(f'has no variable "{pattern}"; name one of {held}')
        chosen += fitting
    return list(dict.fromkeys(chosen)) or names


def _kilometres(latitudes: Any, longitudes: Any, latitude: float, longitude: float) -> Any:
    """Along great circles, so longitudes may run from 0 to 360."""
    north, east = np.radians(latitudes - latitude), np.radians(longitudes - longitude)
    narrowing = np.cos(np.radians(latitudes)) * np.cos(np.radians(latitude))
    haversine = np.sin(north / 2) ** 2 + narrowing * np.sin(east / 2) ** 2
    return 2 * _EARTH_KM * np.arcsin(np.sqrt(np.minimum(haversine, 1)))


def _nearest(data: Any, site: tuple[float, float] | None, where: set[str]) -> tuple[Any, Any]:
    """The data at the point nearest to the site, and that point's latitude, longitude and distance."""
    axes = [_axis(data, axis) for axis in _AXES]
    if None in axes:
        return data, None
    latitudes, longitudes = (data[name].variable.astype(float) for name in axes)
    across = {*latitudes.dims, *longitudes.dims}
    naming = {name.lower() for name, own in data.coords.items() if own.dims and across >= set(own.dims)}
    if where & (across | naming) or (site is None and latitudes.size == longitudes.size == 1):
        return data, None
    if site is None:
        raise SystemExit("holds several points; set site.latitude and site.longitude to take the nearest")
    distances = _kilometres(latitudes.to_base_variable(), longitudes.to_base_variable(), *site)
    place = np.unravel_index(np.nanargmin(distances.values), distances.shape)
    point = data.isel(dict(zip(distances.dims, place, strict=True)))
    latitude, longitude, distance = float(point[axes[0]]), float(point[axes[1]]), float(distances.min())
    spacings = _kilometres(latitudes.to_base_variable(), longitudes.to_base_variable(), latitude, longitude)
    neighbours = np.sort(spacings.values[spacings.values > 0])[:2]
    if neighbours.size and distance > max(NEAR_KM, neighbours[-1]):
        raise SystemExit(
            f"does not cover the site: its nearest point ({latitude:g}, {longitude:g}) is {distance:,.0f} km "
            "away; check site.latitude and site.longitude, or choose a point by `where`"
        )
    return point, (latitude, longitude, distance)


def variables_in(
    content: bytes, patterns: list[str], beside: list[str], site: tuple[float, float] | None, where: set[str]
) -> tuple[dict[str, Any], dict[str, Any], tuple[float, float, float] | None]:
    """The variables that the patterns name and those beside them, their coordinates, and the point taken.

    Each is its values and its attributes. All arrays have the same axes, of length 1 where they do not vary.
    """
    data = _opened(content)
    others = _chosen(data, beside) if beside else []
    chosen = _chosen(data if patterns else data.drop_vars(others), patterns)
    data, point = _nearest(data[[*dict.fromkeys(chosen + others)]], site, where)
    if (rows := math.prod(data.sizes.values())) > MOST_ROWS:
        sizes = " × ".join(f"{size:,} {name}" for name, size in data.sizes.items())
        raise SystemExit(
            f"holds {rows:,} values ({sizes}), and the limit is {MOST_ROWS:,}; keep only the point, the runs "
            "and the leads that the study needs"
        )
    data = data.assign_coords({name: np.arange(data.sizes[name]) for name in data.dims if name not in data})

    def plain(name: str) -> tuple[Any, dict[str, str]]:
        values = data[name].variable.to_base_variable().set_dims(list(data.dims)).values
        attributes = {key: str(text) for key, text in data[name].attrs.items()}
        attributes["dimension"] = name if name in data.dims else ""
        return values.astype(str) if values.dtype.kind in "OS" else values, attributes

    return {name: plain(name) for name in data.data_vars}, {name: plain(name) for name in data.coords}, point
