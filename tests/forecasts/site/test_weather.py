"""Weather files, typical years and tilted panels, against pvlib and against the weather that was written."""

import gzip
import random
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest
from pvlib.modelchain import ModelChain

import sweep
from forecasts.parameters import DataError
from forecasts.site.from_spec import build_site, read_site
from forecasts.site.spec import SiteSpec
from forecasts.sources.archive.archive_file import ArchiveFile
from forecasts.sources.archive.series import ArchivedSeries
from forecasts.sources.clear_sky import ClearSkyClimatology
from forecasts.sources.source import Inputs
from sweep.errors import StudyError
from tests.forecasts.site import weather_files as files

pytestmark = pytest.mark.filterwarnings("ignore:Constructing a DataFrame")  # pvlib, on a damaged file

FORMS = {
    "epw": files.epw,
    "epw of one year": lambda: files.epw(typical=False),
    "epw of half hours": lambda: files.epw(step="30min"),
    "epw by pvgis": lambda: files.epw(by_pvgis=True),
    "tmy3": files.tmy3,
    "nsrdb": files.nsrdb,
    "nsrdb of one year": lambda: files.nsrdb(typical=False),
    "pvgis tmy": files.pvgis_tmy,
    "pvgis tmy json": lambda: files.pvgis_tmy(as_json=True),
    "pvgis flat": files.pvgis_hourly,
    "pvgis east": lambda: files.pvgis_hourly(40, -90),
    "pvgis east json": lambda: files.pvgis_hourly(40, -90, as_json=True),
}
SITE = {"timezone": "America/New_York", "start": "2021-06-29", "days": 4, "step": "1h", "history_days": 0}
PLACE = {"latitude": files.LATITUDE, "longitude": files.LONGITUDE}
EAST = {"tilt": 40, "azimuth": 90}
PLAIN = {"column": "ghi", "unit": "W/m2"}
TMY3_KEYS = {"unit": "W/m2", "label": "end", "typical_year": True}


@cache
def text_of(form):
    return FORMS[form]()


@pytest.fixture
def site_of(tmp_path):
    """The site whose PV comes from a form or a text, and its measurements."""

    def site_of(content, site=(), **keys):
        content = text_of(content) if content in FORMS else content
        (tmp_path / "w").write_bytes(content.encode() if isinstance(content, str) else content)
        table = SITE | dict(site) | {"pv": {"file": "w", "peak_kw": 5, "losses": 0} | keys}
        spec = SiteSpec(**{key: value for key, value in table.items() if value is not None})
        read = read_site(spec, tmp_path)
        return build_site(spec, read, 0), read

    return site_of


def horizontal(step="1h"):
    starts = pd.date_range("2021-06-01", "2021-07-05", freq=step, tz="UTC")
    ghi = files.weather_at(starts + pd.Timedelta(step) / 2).ghi
    return pd.DataFrame({"time": starts, "ghi": ghi.to_numpy()})


def chain_kw(weather, location, tilt, azimuth):
    module, heat = {"pdc0": 5, "gamma_pdc": -0.004}, {"u0": 25.0, "u1": 6.84}
    system = pvlib.pvsystem.PVSystem(
        None,
        tilt,
        azimuth,
        module_parameters=module,
        temperature_model_parameters=heat,
        inverter_parameters={"pdc0": 9},
    )
    chain = ModelChain(
        system, location, aoi_model="no_loss", spectral_model="no_loss", temperature_model="faiman"
    )
    return chain.run_model(weather.assign(wind_speed=1.0)).results.dc.to_numpy()


def test_pv_from_greensboros_typical_year_agrees_with_pvlibs_model_chain(site_of):
    path = Path(pvlib.__file__).parent / "data" / "723170TYA.CSV"
    weather, header = pvlib.iotools.read_tmy3(path, coerce_year=2021)
    weather = weather[["ghi", "dni", "dhi", "temp_air"]].shift(freq="-30min")
    expected = 0.86 * chain_kw(weather, pvlib.location.Location.from_tmy(header), 30, 180)
    site, _ = site_of(path.read_bytes(), {"start": "2021-01-01", "days": 365}, tilt=30, losses=0.14)
    assert site.series["pv"].sum() == pytest.approx(expected.sum(), rel=2e-4)
    assert site.series["pv"] == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize("form", FORMS)
def test_each_format_gives_the_weather_that_was_written_at_its_time(form, site_of):
    site, read = site_of(form, {"step": "5min"}, **({} if "east" in form else EAST))
    middles = site.timeline.times(0, site.timeline.steps) + pd.Timedelta(minutes=2.5)
    light, air_c = files.on_panel(middles, 40, 90).poa_global, files.weather_at(middles).air
    expected = pvlib.pvsystem.pvwatts_dc(light, pvlib.temperature.faiman(light, air_c), 5, -0.004).to_numpy()
    minutes = np.arange(len(expected)) % 288 * 5
    assert site.series["pv"].sum() == pytest.approx(expected.sum(), rel=0.015)
    assert np.average(minutes, weights=site.series["pv"]) == pytest.approx(
        np.average(minutes, weights=expected), abs=4
    )
    assert site.series["temperature"][[0, -1]] == pytest.approx([6, 7])
    assert (site.latitude, site.longitude, site.pv_panel, read.warnings) == (40, -80, (40, 90), [])
    assert ("typical year" in read.summaries[0]["period"]) == (
        not any(map(form.count, ["one", "flat", "east"]))
    )


@pytest.mark.parametrize("start", ["2023-12-30", "2024-02-27", "2023-02-27", "2024-03-09", "2024-11-02"])
def test_a_typical_year_keeps_its_days_and_its_standard_time(start, site_of):
    site, read = site_of("tmy3", {"start": start, "history_days": 3}, column="ghi (w/m^2)", **TMY3_KEYS)
    times = site.timeline.times(-72, 96).tz_convert(files.ZONE)
    in_2021 = pd.DatetimeIndex(
        [time.replace(2021, day=min(time.day, 28 if time.month == 2 else 31)) for time in times]
    )
    assert site.series["pv"] == pytest.approx(files.weather_at(in_2021 + files.HOUR / 2).ghi.to_numpy() / 200)
    assert read.warnings == []


@pytest.mark.parametrize(
    ("days", "asked", "history", "repeated"), [(30, None, 335, 0), (365, None, 60, 60), (30, 340, 340, 5)]
)
def test_the_history_stops_short_of_the_periods_own_days_or_a_warning_counts_them(
    days, asked, history, repeated, site_of
):
    site, read = site_of("epw", {"start": None, "days": days, "history_days": asked})
    assert (str(site.timeline.times(0, 1)[0].date()), site.timeline.history) == ("2025-04-01", 24 * history)
    assert [f"{repeated} of the period's days" in warning for warning in read.warnings] == [True] * bool(
        repeated
    )


def test_dated_files_settle_the_period(site_of, tmp_path):
    horizontal().to_csv(tmp_path / "load.csv", index=False)
    site, _ = site_of("epw", {"start": None, "load": {"file": "load.csv"}})
    assert str(site.timeline.times(0, 1)[0].date()) == "2021-06-30"


def test_months_of_different_years_run_with_the_one_key_that_the_error_names(tmp_path):
    rows = [line.split(",") for line in text_of("tmy3").splitlines()[2:] if line[:2] in ("05", "06", "07")]
    head = "0,X,XX,-5.0,36.0,-80.0,200\nDate (MM/DD/YYYY),Time (HH:MM),GHI (W/m^2)\n"
    (tmp_path / "tmy.csv").write_text(head + "".join(",".join(row[:3]) + "\n" for row in rows))
    pv = {
        "file": str(tmp_path / "tmy.csv"),
        "column": "GHI (W/m^2)",
        "unit": "W/m2",
        "peak_kw": 5,
        "label": "end",
    }
    site = {
        "timezone": "America/New_York",
        "start": "1989-06-25",
        "days": 14,
        "pv": pv | {"timezone": "-05:00"},
    }
    study = {"site": site, "controller": {"kind": "idle"}}
    with pytest.raises(StudyError, match=r"different years.*site\.pv\.typical_year = true"):
        sweep.run(study, tmp_path / "out", workers=0)
    runs = sweep.run(study, tmp_path / "out", workers=0, overrides={"site.pv.typical_year": True}).runs
    assert runs.pv_kwh[0] == pytest.approx(
        sum(float(row[2]) for row in rows if "06/25" < row[0] < "07/09") / 200
    )
    with pytest.raises(StudyError, match="no values for 1989-09-01"):
        sweep.run(
            study,
            tmp_path / "out",
            workers=0,
            overrides={"site.pv.typical_year": True, "site.start": "1989-09-01"},
        )


def test_a_named_column_is_read_as_in_any_table_but_in_the_files_zone(site_of):
    keys = {"column": "G*(i)", "unit": "W/m2"}
    site, read = site_of("pvgis flat", **keys)
    as_table, _ = site_of(text_of("pvgis flat").partition("deg. \nAzimuth")[2], timezone="UTC", **keys)
    assert site.series.keys() == {"load", "pv"} and site.latitude is None and read.warnings == []
    assert np.array_equal(site.series["pv"], as_table.series["pv"])
    assert "in UTC, not -05:00" in " ".join(site_of("pvgis flat", timezone="-05:00", **keys)[1].warnings)


def test_a_panel_is_swept_through_run_and_report(tmp_path):
    (tmp_path / "w.epw.gz").write_bytes(gzip.compress(text_of("epw").replace("\n", "\r\n").encode(), 1))
    site = SITE | {"start": "2024-01-10", "pv": {"file": str(tmp_path / "w.epw.gz"), "peak_kw": 5}}
    swept = {"site.pv.tilt": [0, 50], "site.pv.azimuth": [90, 180], "site.pv.losses": [0, 0.2]}
    found = sweep.run(
        {"site": site, "controller": {"kind": "idle"}, "sweep": swept}, tmp_path / "out", workers=0
    )
    kwh = found.runs.set_index(["site_pv_losses", "site_pv_tilt", "site_pv_azimuth"]).pv_kwh.sort_index()
    assert kwh[0.2].to_numpy() == pytest.approx(0.8 * kwh[0.0].to_numpy())
    assert (
        kwh[0.0, 0, 90] == kwh[0.0, 0, 180] < kwh[0.0, 50, 180] / 1.5
        and kwh[0.0, 50, 90] < kwh[0.0, 50, 180] / 1.5
    )
    assert "tilt" in found.report().read_text("utf-8")


def test_global_irradiance_alone_is_split_by_erbs_model(site_of):
    site, _ = site_of(horizontal().to_csv(index=False), PLACE, **PLAIN, **EAST)
    middles = site.timeline.times(0, 96) + files.HOUR / 2
    ghi, sun = files.weather_at(middles).ghi, files.sun_at(middles)
    parts, above = (
        pvlib.irradiance.erbs(ghi, sun.apparent_zenith, middles),
        pvlib.irradiance.get_extra_radiation(middles),
    )
    light = pvlib.irradiance.get_total_irradiance(
        40, 90, sun.apparent_zenith, sun.azimuth, parts.dni, ghi, parts.dhi, above, model="haydavies"
    )
    assert site.series["pv"] == pytest.approx(light.poa_global.to_numpy() / 200, abs=5e-3)
    daily = horizontal().resample("24h", on="time", offset="5h").mean().reset_index()
    coarse, _ = site_of(daily.to_csv(index=False), PLACE, **PLAIN, **EAST)
    assert coarse.series["pv"].sum() == pytest.approx(site.series["pv"].sum(), rel=0.03)


@pytest.fixture
def forecast_of(tmp_path):
    def forecast_of(site, rows, **keys):
        rows.to_csv(tmp_path / "a.csv", index=False)
        source = ArchivedSeries(file=ArchiveFile(file="a.csv", known_ahead="48h", **{"unit": "W/m2"} | keys))
        inputs = source.read(site, tmp_path)
        return source.fit(site, 24, inputs)[0].predict(site, 0, site.timeline.per_day, 0), inputs

    return forecast_of


@pytest.mark.parametrize("step", ["1h", "3h"])
def test_an_archive_takes_the_sites_panel_unless_it_says_otherwise(step, site_of, forecast_of):
    rows, around = horizontal(step), PLACE | {"history_days": 10, "timezone": "UTC", "step": step}
    site, _ = site_of(rows.to_csv(index=False), around, **PLAIN, **EAST, losses=0.2)
    flat, _ = site_of(rows.to_csv(index=False), around, **PLAIN)
    tilted_kw, flat_kw = (own.actual("pv", 0, site.timeline.per_day) for own in (site, flat))
    members, inputs = forecast_of(site, rows)
    assert members[0] == pytest.approx(tilted_kw, abs=1e-9 if step == "1h" else 0.05)
    assert inputs.warnings == [] and "tilt 40°" in inputs.summaries[0]["file"]
    assert forecast_of(site, rows, tilt=0, losses=0)[0][0] == pytest.approx(flat_kw)
    assert forecast_of(flat, rows, **EAST, losses=0.2)[0] == pytest.approx(members)


def test_quantiles_stay_in_order_on_a_panel_that_faces_away_from_the_sun(site_of, forecast_of):
    rows = horizontal()
    site, _ = site_of(rows.to_csv(index=False), PLACE, **PLAIN, tilt=90, azimuth=90)
    quantiles, _ = forecast_of(site, rows.assign(q25=0.5 * rows.ghi, q75=rows.ghi), quantiles="q*")
    assert (np.diff(quantiles, axis=0) >= 0).all()


def test_the_clear_sky_of_forecasts_is_that_on_the_sites_panel(site_of, forecast_of):
    site, _ = site_of("epw", {"history_days": 20}, **EAST)
    source, hours, actual_kw = ClearSkyClimatology(), np.arange(24), site.actual("pv", 0, 24)
    coarse = pd.Series(site.whole("pv"), site.timeline.times(-480, 96), name="kw").resample("12h").mean()
    for members in (
        source.fit_pv(site, 24, Inputs()).predict(site, 0, 24, 0),
        forecast_of(site, coarse.rename_axis("time").reset_index(), unit="kW")[0],
    ):
        centre = np.average(hours, weights=members.mean(axis=0))
        assert centre == pytest.approx(np.average(hours, weights=actual_kw), abs=0.4)


def edited(form, row, column, cell):
    lines = text_of(form).split("\n")
    for number in row if isinstance(row, range) else [row]:
        cells = lines[number - 1].split(",")
        lines[number - 1] = ",".join([*cells[:column], cell, *cells[column + 1 :]])
    return "\n".join(lines)


OUTAGE = pd.DataFrame({"time": pd.date_range("2018", "2019-09").delete(range(90, 520)), "ghi": 1})
NOON = 8 + 24 * 180 + 12
"""The EPW file's row for 30 June."""


def test_marks_of_missing_values_are_gaps(site_of):
    site, read = site_of(edited("epw", NOON, 13, "9999"), {"start": "2030-06-29"})
    assert site.series["pv"] == pytest.approx(site_of("epw")[0].series["pv"], abs=0.2)
    assert "the longest is 1h from 2030-06-30 12:00" in read.warnings[0]
    without_direct, _ = site_of(edited("epw", range(9, 8769), 14, "9999"), **EAST)
    assert without_direct.series["pv"].sum() == pytest.approx(
        site_of("epw", **EAST)[0].series["pv"].sum(), rel=0.01
    )


@pytest.mark.parametrize(
    ("content", "site", "keys", "message"),
    [
        ("epw", {}, {"peak_kw": None}, "set site.pv.peak_kw"),
        ("epw", {}, {"unit": "kW"}, "remove site.pv.unit"),
        ("epw", {}, {"timezone": "America/New_York"}, "in -05:00, not America/New_York"),
        ("epw", {"load": {"file": "w"}}, {}, "gives no load"),
        ("epw", {}, {"azimuth": 180}, "azimuth needs tilt"),
        ("epw", {}, {"tilt": 30, "azimuth": -90}, "east 90"),
        ("epw", {}, {"losses": 14}, "write 14% as 0.14"),
        ("epw", {"load": {"file": "w", "tilt": 3}}, {}, "tilt does not apply to load"),
        ("epw of one year", {"start": "2030-01-01"}, {}, "or set site.pv.typical_year = true"),
        (lambda: OUTAGE.to_csv(index=False), {}, PLAIN, "does not cover the period(?!.*typical)"),
        ("pvgis east", {}, {"tilt": 30}, "already that on a panel of tilt 40° and azimuth 90°"),
        (lambda: edited("epw", NOON, 13, "x"), {}, {}, f'row {NOON}: "x" in "ghi"'),
        (lambda: edited("epw", range(NOON, NOON + 5), 6, "99.9"), {}, {}, "temp_air.*raise site.pv.max_gap"),
        (lambda: edited("epw", 1, 6, "400"), {}, {}, "no place is at 400"),
        (lambda: text_of("pvgis tmy")[:9000], {}, {}, r"\(PVGIS\), but is damaged, edited or cut short"),
        (lambda: horizontal().to_csv(index=False), {}, PLAIN | EAST, "set site.latitude"),
        (lambda: horizontal().to_csv(index=False), {}, {"losses": 0.1}, "is read as power"),
        (
            lambda: pd.DataFrame({"time": pd.date_range("2020", "2022"), "ghi": 1}).to_csv(index=False),
            {},
            PLAIN | {"typical_year": True},
            "same days of several years",
        ),
    ],
)
def test_refusals_name_the_cure(content, site, keys, message, site_of):
    with pytest.raises(ValueError, match=message):
        site_of(content() if callable(content) else content, site, **keys)


@pytest.mark.parametrize(
    ("site", "keys", "message"),
    [
        ({"timezone": None}, {}, "follow UTC; set site.timezone"),
        ({"timezone": "Europe/Berlin"}, {}, "follow Europe/Berlin"),
        ({"longitude": 80}, {}, "but the site is at 40, 80"),
        ({}, {"tilt": 30, "azimuth": 0}, "faces away from the equator"),
        ({}, {"losses": None}, "set site.pv.losses"),
    ],
)
def test_likely_mistakes_get_a_warning(site, keys, message, site_of):
    assert message in " ".join(site_of("epw", site, **keys)[1].warnings)


@pytest.mark.parametrize("form", ["epw", "tmy3", "nsrdb", "pvgis tmy", "pvgis flat", "pvgis east json"])
def test_a_damaged_file_gives_a_series_or_one_message(form, site_of, tries=2):
    draw, whole = random.Random(form), text_of(form).encode()
    for _ in range(tries):
        place = int(len(whole) ** draw.random())  # mostly in the header
        junk = draw.choice([b"", b",", b"\n", b'"', b"-", b"9999", b"\xff", b"nan", b"\0"])
        content = whole[:place] + junk + whole[place + draw.choice([0, 1, 5, 80, len(whole)]) :]
        try:
            site, _ = site_of(content, **EAST)
        except DataError as error:
            assert "\n" not in str(error)
        else:
            assert np.isfinite(site.series["pv"]).all()
