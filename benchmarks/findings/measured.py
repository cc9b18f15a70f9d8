"""The bundled studies again, with public measurements in place of their synthetic sites.

Windows of the data replace the seeds. The office has one month only, so it keeps them: they vary its forecasts.
"""

from datetime import date
from pathlib import Path
from typing import Any

from sweep.study.read.files import find_study, read_study_file

Study = dict[str, Any]


def _aew(data: Path, column: str, scale: float) -> dict[str, Any]:
    """AEW's site A in Switzerland, 2019: a load of 4.0 kW on average, and PV that peaks at 52 kW."""
    file = str(data / "aew_site_a.csv")
    return {"file": file, "column": column, "label": "end", "timezone": "Europe/Zurich", "scale": scale}


def _small_aew_site(data: Path, load_kw: float, pv_kwp: float) -> dict[str, Any]:
    load = _aew(data, "Overall_Consumption_Calc_kW", load_kw / 4.0)
    return {"timezone": "Europe/Zurich", "load": load, "pv": _aew(data, "Generation_kW", pv_kwp / 60)}


def _in_windows(name: str, site: dict[str, Any], **window: int) -> Study:
    study = read_study_file(find_study(name))
    kept = {key: study["site"][key] for key in ("step", "days", "history_days") if key in study["site"]}
    axes = {key: axis for key, axis in study["sweep"].items() if key not in ("seed", "site.synthetic.pv_kwp")}
    return study | {"site": kept | site, "sweep": axes | {"window": window}}


def household(data: Path) -> Study:
    """A Sydney home, its 1.04 kWp scaled to 5."""
    file = str(data / "ausgrid_home.csv")
    site = {"timezone": "Australia/Brisbane", "step": "30min", "start": date(2011, 11, 1), "days": 20}
    site |= {"load": {"file": file, "column": "GC"}, "pv": {"file": file, "column": "GG", "scale": 5 / 1.04}}
    return _in_windows("household", site, count=12)


def office(data: Path) -> Study:
    """The paper's building. Its published series are normalised; the scales give the paper's unavoidable peak."""
    study, file = read_study_file(find_study("office")), str(data / "offenbach_office.csv")
    study["site"] |= {
        "start": date(2020, 4, 16),
        "load": {"file": file, "column": "load_kw", "scale": 1.66},
        "pv": {"file": file, "column": "pv_kw", "scale": 5},
        "temperature": {"file": file, "column": "air_c"},
    }
    for case in study["sweep"]["case"]:
        case.pop("plant", None)  # the initial peak stays at the paper's 100 kW
    return study


def street_lighting(data: Path) -> Study:
    """No lighting load is public, so this is AEW's site at the size of the smaller synthetic one."""
    site = _small_aew_site(data, 1.2, 10) | {"start": date(2019, 2, 1)}
    return _in_windows("street-lighting", site, count=16, every=20)


def villa(data: Path) -> Study:
    """AEW's site at the villa's size, on the Nord Pool prices of the paper's area and year."""
    prices = {"file": str(data / "nordpool_2019.csv"), "column": "SE3", "unit": "EUR/MWh"}
    site = _small_aew_site(data, 0.5, 3.68) | {"start": date(2019, 4, 14), "buy_price": prices}
    return _in_windows("villa", site, count=12, every=14)


def campus(data: Path) -> Study:
    """Irradiance in Virginia with the GEFS ensemble that was issued for it, and AEW's load."""
    irradiance = {"timezone": "UTC", "unit": "W/m2"}
    site = {"timezone": "America/New_York", "latitude": 37.27, "longitude": -79.9}
    site |= {"start": date(2019, 3, 1), "days": 25, "load": _aew(data, "Overall_Consumption_Calc_kW", 0.25)}
    site["pv"] = {"file": str(data / "gefs_observed.csv"), "column": "ghi_wm2", "peak_kw": 6} | irradiance
    archive = {
        "file": str(data / "gefs_ensemble.csv.gz"),
        "issued": "issue_time_utc",
        "valid": "valid_end_utc",
    }
    study = _in_windows("campus", site, count=12)
    study["forecast"] |= {
        "source": "file",
        "file": archive | irradiance | {"members": "m*", "label": "end", "delay": "5h"},
    }
    study["controller"]["horizon"] = "48h"  # the archive ends 72 hours after each issue
    return study


STUDIES = {
    "household": household,
    "office": office,
    "street-lighting": street_lighting,
    "villa": villa,
    "campus": campus,
}
