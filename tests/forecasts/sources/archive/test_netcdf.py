"""Synthetic ensembles, laid out as weather services do, against the means that they were summed from."""

import numpy as np
import pandas as pd
import pytest
import xarray

import sweep
from forecasts.parameters import DataError
from forecasts.sources.archive import netcdf as reader
from forecasts.sources.archive.archive_file import ArchiveFile
from forecasts.sources.archive.reader import read_runs
from tests.forecasts.site.reading import format_files as files
from tests.forecasts.site.reading.format_files import ARCHIVE, POSITION, ensemble, netcdf, sunshine_wm2

DATA = ensemble()
POINT = DATA.sel(latitude=50, longitude=352)
HOURS = DATA.step / np.timedelta64(1, "h")
MEANS = POINT.assign(ssrd=(POINT.ssrd.diff("step") / 10800).assign_attrs(units="W m-2"))


@pytest.fixture
def read(tmp_path, monkeypatch):
    """In this process, which spares each case the import of xarray."""

    def here(path, cure, function, *arguments):
        try:
            return function(*arguments)
        except SystemExit as refusal:
            raise DataError(f"{path}: {refusal}") from None

    def read(data, position=POSITION, **keys):
        (tmp_path / "a.nc").write_bytes(data if isinstance(data, bytes) else netcdf(data))
        return read_runs(ArchiveFile(file="a.nc", **ARCHIVE | keys), tmp_path, "Asia/Tokyo", position)

    monkeypatch.setattr(reader, "isolated", here)
    return read


def assert_gives(reading, issues=6, members=(1, 0.9, 0.8), atol=1e-6):
    runs = reading.runs.where(reading.runs.ends > reading.runs.starts)
    assert (len(runs.ends), set(runs.ends - runs.starts), reading.warnings) == (12 * issues, {180}, [])
    assert runs.usable[0] == runs.starts[0] == pd.Timestamp("2024-06-12").timestamp() / 60
    np.testing.assert_allclose(
        runs.values, np.outer(sunshine_wm2(runs.ends.astype("M8[m]")), members), atol=atol
    )


def one_projected_run():
    """Valid times on the axis, the issue time as a variable, and positions in two dimensions."""
    run = DATA.isel(time=0).drop_vars("time").swap_dims(step="valid_time").drop_vars("step")
    north, east = xarray.broadcast(run.latitude, run.longitude - 360)
    names = {"valid_time": "time", "number": "ensemble_member", "latitude": "y", "longitude": "x"}
    run = run.drop_vars(["latitude", "longitude"]).rename(names).expand_dims(height0=[0.0])
    run.ssrd.attrs["units"] = "W s/m^2"
    return run.assign(
        forecast_reference_time=DATA.time.values[0],
        lat=(("y", "x"), north.values),
        lon=(("y", "x"), east.values),
    )


def test_layouts_of_totals(read):
    reading = read(DATA, temperature="t2m", temperature_unit="K")
    assert_gives(reading)
    np.testing.assert_allclose(reading.runs.air_c, 25)
    assert reading.leads == "the point 50, 352 (13 km from the site)"
    assert_gives(read(DATA, lead="step", member_column="number", column="SSRD"))
    assert_gives(read(DATA.drop_vars(["valid_time", "t2m"]).transpose(), column=None))
    assert_gives(read(DATA.where(HOURS > 0)))
    assert_gives(read(files.zipped({"data_0.nc": netcdf(DATA, "scipy")})))
    assert_gives(read(one_projected_run(), issued="forecast_reference_time"), issues=1)
    packing = {"ssrd": {"dtype": "int16", "scale_factor": 3000.0, "_FillValue": -32767}}
    assert_gives(read(netcdf(DATA, encoding=packing)), atol=0.3)


def test_means_over_each_interval_and_since_the_issue(read):
    assert_gives(read(MEANS, unit="W/m2", cumulative=False, label="end"))
    since = POINT.assign(ssrd=(POINT.ssrd / HOURS / 3600).assign_attrs(units="W m**-2"))
    with pytest.raises(DataError, match=r'means since the issue time.*set unit = "J/m2"; cumulative = true'):
        read(since, unit="W/m2", cumulative=False)
    assert_gives(read(since))


def test_means_that_cannot_be_told_from_others(read):
    keys = {"unit": "W/m2", "cumulative": False, "label": "end"}
    averaged = MEANS.assign(ssrd=MEANS.ssrd.assign_attrs(GRIB_stepType="avg"))
    assert "start anew" in read(averaged, **keys).warnings[0]
    days = (
        MEANS.isel(step=[0, 1, 2]).drop_vars("valid_time").assign_coords(step=pd.to_timedelta([1, 2, 3], "D"))
    )
    days["ssrd"] = (0 * days.ssrd + 200).assign_attrs(units="W m-2")
    assert (read(days, **keys).runs.values == 200).all()


def test_choosing_a_point_or_a_member(read):
    assert_gives(read(DATA, (50.4, -8.6)), members=1.5 * 1.1 * np.array([1, 0.9, 0.8]))
    assert_gives(read(DATA, None, where={"latitude": 50, "longitude": 352, "number": 1}), members=[0.9])
    stations = xarray.concat(
        [DATA.isel(latitude=0, longitude=0), POINT], "station", coords=["latitude", "longitude"]
    )
    stations = stations.assign_coords(station=["hill", "town"])
    assert_gives(read(stations))
    assert_gives(read(stations, (50.5, -8.5), where={"station": "town"}))
    assert "km from the site" in read(POINT, (52, -8)).warnings[0]


PER_INTERVAL = MEANS.assign(ssrd=(MEANS.ssrd * 10800).assign_attrs(units="J m-2"))


@pytest.mark.parametrize(
    ("data", "keys", "message"),
    [
        (DATA, {"unit": None, "cumulative": False}, 'summed since .*set unit = "J/m2"; cumulative = true$'),
        (DATA, {"cumulative": False}, "set cumulative = true$"),
        (PER_INTERVAL, {}, 'for each interval; set cumulative = false; label = "end"'),
        (DATA, {"issued": "valid_time"}, 'set issued = "time"'),
        (DATA, {"column": None}, 'set `column` to say which of "ssrd", "t2m"'),
        (DATA, {"column": "ghi"}, 'no variable "ghi"'),
        (DATA, {"position": None}, "set site.latitude and site.longitude"),
        (DATA, {"position": (50, 8)}, "does not cover the site.* 1,137 km"),
        (DATA.expand_dims(height=[2, 10]), {}, r'2 values along "height".*where = \{ "height" = "2" \}'),
    ],
)
def test_keys_that_contradict_the_file(read, data, keys, message):
    with pytest.raises(DataError, match=rf"a\.nc: .*{message}"):
        read(data, **keys)


def test_without_the_extra(read, monkeypatch):
    monkeypatch.setattr(reader, "find_spec", lambda name: None)
    with pytest.raises(DataError, match=r"a\.nc: is a NetCDF file.*pip install xarray"):
        read(DATA)


def test_a_study_costs_the_same_on_netcdf_as_on_csv(tmp_path):
    (tmp_path / "a.nc").write_bytes(netcdf(DATA))
    POINT.to_dataframe().to_csv(tmp_path / "a.csv")
    hours = pd.date_range("2024-06-10", periods=144, freq="h")
    sun = sunshine_wm2((hours + pd.Timedelta("2h")).values) / 250
    pd.DataFrame({"time": hours, "load": 1.0, "pv": sun}).to_csv(tmp_path / "m.csv", index=False)
    (tmp_path / "study.toml").write_text(
        '[site]\ntimezone = "UTC"\nlatitude = 50.1\nlongitude = -8.1\nstart = 2024-06-13\ndays = 1\nstep = "1h"\n'
        'load = { file = "m.csv", column = "load" }\npv = { file = "m.csv", column = "pv", peak_kw = 4 }\n'
        '[controller]\nkind = "mpc"\n[forecast]\nsource = "file"\n[forecast.file]\nissued = "time"\n'
        'valid = "valid_time"\nmember_column = "number"\ncolumn = "ssrd"\nunit = "J/m2"\ncumulative = true\n'
        '[sweep]\n"forecast.file.file" = ["a.nc", "a.csv"]\n'
    )
    runs = sweep.run(tmp_path / "study.toml", tmp_path / "out", workers=0).runs
    assert len(runs) == 2 and runs["cost"].iloc[0] == pytest.approx(runs["cost"].iloc[1])
