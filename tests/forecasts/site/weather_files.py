"""One synthetic weather, written in each format as its publisher writes it."""

import json

import numpy as np
import pandas as pd
from pvlib import irradiance
from pvlib.location import Location

LATITUDE, LONGITUDE, ZONE = 40.0, -80.0, "Etc/GMT+5"
YEARS = [1995, 1996, 1990, 2001, 1986, 1989, 1981, 2003, 1999, 1980, 1994, 1987]
"""Of a typical year's months. Its February is a leap year's, without the 29th."""
HOUR = pd.Timedelta(hours=1)


def weather_at(times):
    """A clear sky, dimmed by a factor that tells the days of a month apart."""
    sun = sun_at(times)
    sky = Location(LATITUDE, LONGITUDE).get_clearsky(times, "simplified_solis", sun)
    sky["ghi"] = sky.dhi + sky.dni * np.cos(np.radians(sun.apparent_zenith))
    values = sky.fillna(0).mul(0.4 + 0.6 * times.tz_convert(ZONE).day.to_numpy() / 31, axis=0)
    return values.assign(air=times.tz_convert(ZONE).month.to_numpy(float)).round(1)


def sun_at(times):
    return Location(LATITUDE, LONGITUDE).get_solarposition(times, method="ephemeris")


def on_panel(times, tilt, azimuth):
    values, sun = weather_at(times), sun_at(times)
    parts = values.dni, values.ghi, values.dhi, irradiance.get_extra_radiation(times)
    return irradiance.get_total_irradiance(
        tilt, azimuth, sun.apparent_zenith, sun.azimuth, *parts, model="haydavies"
    )


def _year(zone, minute, typical, step="1h"):
    """The rows of 2021, each at a minute of its hour, with the year that a file gives them."""
    times = pd.date_range("2021", "2022", freq=step, tz=zone, inclusive="left") + pd.Timedelta(minutes=minute)
    years = np.take(YEARS, times.month - 1) if typical else times.year
    return weather_at(times).assign(y=years, m=times.month, d=times.day, h=times.hour, min=times.minute)


def _lines(rows, pattern):
    return "".join(pattern.format(**row, end=row["h"] + 1) + "\n" for row in rows.to_dict("records"))


def epw(typical=True, by_pvgis=False, step="1h"):
    source, comment = ("ECMWF/ERA", "Irradiance Time Offset (h):-0.8333") if by_pvgis else ("synthetic", "")
    rows = (
        _year("UTC", 10, typical)
        if by_pvgis
        else _year(ZONE, pd.Timedelta(step).seconds / 120, typical, step)
    )
    return (
        f"LOCATION,Nowhere,-,-,{source},0,{LATITUDE},{LONGITUDE},-5.0,0\nDESIGN CONDITIONS,0\n"
        "TYPICAL/EXTREME PERIODS,0\nGROUND TEMPERATURES,0\nHOLIDAYS/DAYLIGHT SAVINGS,No,0,0,0\nCOMMENTS 1,\n"
        f"COMMENTS 2,{comment}\nDATA PERIODS,1,1,Data,Sunday, 1/ 1,12/31\n"
    ) + _lines(rows, "{y},{m},{d},{end},60,?,{air},0,50,99999,9999,9999,9999,{ghi},{dni},{dhi}" + ",0" * 19)


def tmy3():
    return (
        f'000000,"NOWHERE",XX,-5.0,{LATITUDE},{LONGITUDE},0\n'
        "Date (MM/DD/YYYY),Time (HH:MM),GHI (W/m^2),DNI (W/m^2),DHI (W/m^2),Dry-bulb (C)\n"
    ) + _lines(_year(ZONE, 30, True), "{m:02}/{d:02}/{y},{end:02}:00,{ghi},{dni},{dhi},{air}")


def nsrdb(typical=True):
    rows = _year(ZONE, 30, True) if typical else _year(ZONE, 0, False, "30min")
    return (
        f"Source,Latitude,Longitude,Time Zone,Elevation,Local Time Zone\nNSRDB,{LATITUDE},{LONGITUDE},-5,0,-5\n"
        "Year,Month,Day,Hour,Minute,DHI,GHI,DNI,Temperature\n"
    ) + _lines(rows, "{y},{m},{d},{h},{min},{dhi},{ghi},{dni},{air}")


_PVGIS = (
    f"Latitude (decimal degrees):\t{LATITUDE}\nLongitude (decimal degrees):\t{LONGITUDE}\nElevation (m):\t0\n"
)
_PLACE = {"latitude": LATITUDE, "longitude": LONGITUDE}


def _pvgis_json(inputs, outputs):
    return json.dumps({"inputs": inputs, "outputs": outputs, "meta": {"inputs": {}}})


def pvgis_tmy(as_json=False):
    rows = _year("UTC", 10, True)
    times = _lines(rows, "{y}{m:02}{d:02}:{h:02}00").split()
    table = pd.DataFrame(
        {"time(UTC)": times, "T2m": rows.air, "G(h)": rows.ghi, "Gb(n)": rows.dni, "Gd(h)": rows.dhi}
    )
    if as_json:
        outputs = {"months_selected": [], "tmy_hourly": table.to_dict("records")}
        return _pvgis_json({"location": _PLACE | {"irradiance_time_offset": 0.1667}}, outputs)
    months = "".join(f"{month},{year}\n" for month, year in enumerate(YEARS, 1))
    return f"{_PVGIS}Irradiance Time Offset (h): 0.1667\nmonth,year\n{months}{table.to_csv(index=False)}\nPVGIS\n"


def pvgis_hourly(slope=0, from_south=0, as_json=False):
    """The CSV gives the parts of the irradiance, and the JSON their sum."""
    times = pd.date_range("2021-01-01 00:10", periods=8760, freq="1h", tz="UTC")
    light = on_panel(times, slope, from_south + 180).round(2)
    table = pd.DataFrame({"time": times.strftime("%Y%m%d:%H%M"), "T2m": weather_at(times).air, "Int": 0.0})
    if as_json:
        mounting = {"fixed": {"slope": {"value": slope}, "azimuth": {"value": from_south}}}
        hourly = table.assign(**{"G(i)": light.poa_global}).to_dict("records")
        return _pvgis_json({"location": _PLACE, "mounting_system": mounting}, {"hourly": hourly})
    parts = {"Gb(i)": light.poa_direct, "Gd(i)": light.poa_sky_diffuse, "Gr(i)": light.poa_ground_diffuse}
    return (
        f"{_PVGIS}Radiation database:\tsynthetic\n\n\nSlope: {slope} deg. \nAzimuth: {from_south} deg. \n"
        f"{table.assign(**parts).to_csv(index=False)}\nT2m: 2-m air temperature (degree Celsius)\n\nPVGIS\n"
    )
