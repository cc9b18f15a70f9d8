"""Every documented key, in each documented form, goes through `run` and `report`.

A new key of a plant, a controller or the pipeline needs only its line in `test_every_key.CHANGES`. Any other key,
or a further form of one, needs a case here. A report takes seconds, so many cases share a study.
"""

import re
import types
import typing
from collections import defaultdict
from datetime import date

import pytest

import sweep
from forecasts.site.spec import SERIES
from plants.tariffs.times import Times
from sweep.api import plan_of
from sweep.study.components.catalogue import catalogue
from sweep.study.components.families import components
from sweep.study.economics import Economics
from sweep.study.keys import UNSWEPT, leaves, within
from sweep.study.output import Output
from tests.sweep.study.form_files import write_files
from tests.sweep.study.test_every_key import CHANGES, RULES

SHORT = {"site.days": 1, "site.step": "1h", "site.history_days": 22}
LOAD, PV = {"file": "meter.csv", "column": "load"}, {"file": "meter.csv", "column": "pv"}
MEASURED = {
    "site.days": 1,
    "site.step": "3h",
    "site.start": date(2025, 4, 1),
    "site.load": LOAD,
    "site.pv": PV,
}
SUN, PANEL = {"column": "sun", "unit": "W/m2", "peak_kw": 5}, {"tilt": 20, "azimuth": 170, "losses": 0.1}
PLACE = {"site.latitude": 50, "site.longitude": 0}
RUNS = {"file": "runs.csv", "issued": "issued", "valid": "valid"}
SINGLE = RUNS | {"column": "kw"}
BY_LEAD = {"file": "runs-leads.csv", "issued": "issued", "unit": "kW", "lead_step": "3h", "first_lead": "0h"}
ORDERS = {"day": {"decimal": ",", "encoding": "cp1252"}, "month": {"decimal": "."}, "year": {}}
ALONE = {"plant.reserve_hours", "plant.tariff.sell_ratio"}
"""Numbers that rule out other keys."""
SHORT_DAY = {"site.timezone": "Europe/Berlin", "site.start": date(2025, 3, 30), "site.end": date(2025, 3, 30)}
DAY_AND_NIGHT = {"00:00": 0.02, "12:00": 0.04}


def each(key, values, beside=()):
    return [dict(beside) | {key: value} for value in values]


def spelled(name, order):
    return {"file": f"{name}-{order}.csv", "date_order": f"{order}-first", **ORDERS[order]}


def changes(section):
    """The cases of `CHANGES` in a short period. Numbers share a case, or each would get a figure of its own."""
    numbers, others = {}, []
    for study, key, values in CHANGES:
        beside = {own: value for own, value in study.items() if own not in SHORT}
        if within(key, section) and all(type(value) in (int, float) for value in values):
            numbers.setdefault(key if key in ALONE else repr(beside), beside)[key] = values[-1]
        elif within(key, section):
            others += each(key, values, beside)
    return [*numbers.values(), *others]


# In a listed case a list is a grid, so a list of columns stands within another.
LOADS = [
    *(LOAD | {"file": f"meter.{ending}"} for ending in ("csv.gz", "tsv", "parquet")),
    LOAD | {"file": "meter.xlsx", "sheet": "meter"},
    LOAD | {"file": "meter.zip", "sheet": "meter.csv"},
    LOAD | {"unit": "kWh", "scale": 2, "offset": 0.1, "label": "end", "time": "time"},
    LOAD | {"timezone": "Asia/Tokyo"},
    LOAD | {"timezone": "+03:00"},
    LOAD | {"column": [["import_a", "import_b"]], "subtract": [["export_a", "export_b"]], "net": True},
    LOAD | {"column": "import*", "subtract": "export*", "net": True},
    LOAD | {"column": "register", "cumulative": True},
    {"file": "long.csv", "column": "kw", "where": {"sensor": "load"}},
    {"file": "long.csv", "column": "kw", "where": {"sensor": "load", "meter": 1}},
    {"file": "long.csv", "column": 3, "where": {"sensor": ["load", "p*"]}, "header_row": 1},
    {"file": "long.csv", "column": "kw", "where": {"meter": 1}, "subtract_where": {"meter": 2}, "net": True},
    *(LOAD | spelled("meter", order) | {"time": [["time_date", "time_clock"]]} for order in ORDERS),
    *each("duplicates", ["first", "last", "mean"], LOAD | {"file": "twice.csv"}),
    *each("fill", ["linear", "zero", "hold"], LOAD | {"file": "gap.csv", "max_gap": "6h"}),
]
SERIES_CASES = [
    *each("site.load", LOADS),
    {"site.pv": PV | SUN},
    *each("site.pv", each("typical_year", [False, True], PV | SUN | PANEL), PLACE),
    {"site.temperature": PV | {"column": "air", "unit": "C"}},
    {"site.buy_price": PV | {"column": "price", "unit": "EUR/MWh"}},
    {"site.sell_price": PV | {"column": "price", "unit": "EUR/MWh", "scale": 0.2}},
]
ARCHIVES = [
    SINGLE | {"unit": "kWh", "scale": 3, "offset": 0.1, "label": "end", "timezone": "+03:00"},
    SINGLE | {"delay": "3h", "max_gap": "6h", "interval": "3h"},
    SINGLE | {"file": "runs.xlsx", "sheet": "runs"},
    {"file": "runs.csv", "issued": "issued", "lead": "lead", "column": "kw"},
    *each("lead_columns", ["kw_*", [["kw_0", "kw_1"]]], BY_LEAD | {"max_gap": "2d"}),
    PV | {"known_at": "12:00"},
    PV | {"known_ahead": "24h"},
    *each("members", ["m?", [["m0", "m2"]]], RUNS),
    *each("quantiles", ["q*", [["q10", "q90"]]], RUNS),
    RUNS | {"file": "runs-member.csv", "column": "value", "member_column": "member"},
    RUNS | {"file": "runs-member.csv", "column": "value", "where": {"member": "m1"}, "header_row": 1},
    RUNS | {"file": "runs-level.csv", "column": "value", "quantile_column": "level"},
    RUNS | {"column": "total", "cumulative": True, "unit": "kWh"},
    RUNS | {"column": "load", "target": "net"},
    *(
        RUNS | {"column": "sun", "unit": "W/m2", "peak_kw": 5, "temperature": unit, "temperature_unit": unit}
        for unit in "CKF"
    ),
    *(
        SINGLE
        | spelled("runs", order)
        | {key: [[f"{key}_date", f"{key}_clock"]] for key in ("issued", "valid")}
        for order in ORDERS
    ),
    *each("duplicates", ["first", "last", "mean"], SINGLE | {"file": "runs-twice.csv"}),
]
ARCHIVE_CASES = [
    *each("forecast.file", ARCHIVES),
    PLACE | {"forecast.file": RUNS | SUN | PANEL},
    {
        "forecast.file": SINGLE,
        "forecast.load": "file",
        "forecast.load_file": BY_LEAD | {"lead_columns": "load*"},
    },
    *each(
        "forecast.pv",
        ["climatology", "perfect", "persistence"],
        {"forecast.file": RUNS | {"column": "load", "target": "load"}},
    ),
]

RATES = dict.fromkeys(["peak", "normal_summer", "normal_winter", "low_summer", "low_winter"], 0.2)
CAMPUS = {"plant.kind": "campus"}
PLANT_CASES = [
    *each("plant.tariff.sell", ["spot", DAY_AND_NIGHT, RULES]),
    *each("plant.converter.losses", ["ac", "input"], {"plant.converter.rated_kw": 3}),
    *each("plant.tariff.buy", [0.2, "spot", DAY_AND_NIGHT], CAMPUS),
    CAMPUS | {"plant.tariff": {"periods": {"00:00": "low", "09:00": "normal", "18:00": "peak"}}},
    CAMPUS | {"plant.tariff": {"summer_from": 5, "summer_to": 9, "rates": RATES, "penalties": RATES}},
    CAMPUS | {"plant.tariff.subscribed_kw": 2, "plant.fade_per_cycle": 1e-4},
    {"plant.kind": "own.py:MyPlant"},
]

TRAINED = {"forecast.training_days": 8, "forecast.refit_days": 2, "forecast.hindcast_days": 7}
ONE_STEP = TRAINED | {"forecast.members": 3}
TREES = TRAINED | {"forecast.source": "gbrt", "forecast.trees": 2, "forecast.leaves": 4}
REGRESSION = {"forecast.calibration": "quantile_regression", "forecast.quantiles": 3}
FORECAST_CASES = [
    {"forecast.source": "climatology", "forecast.window_days": 5},
    {"forecast.source": "ch_peen", "forecast.members": 5},
    {"forecast.load": "regression", "forecast.load_members": 5},
    *each("forecast.by_time_of_day", [False, True], TRAINED | {"forecast.source": "clear_sky_climatology"}),
    ONE_STEP | {"forecast.source": "box_jenkins", "forecast.order": 2, "forecast.cross_validate": True},
    *each("forecast.source", ["narx_mlp", "narx_svr"], ONE_STEP),
    TREES | {"forecast.learning_rate": 0.2, "forecast.search": True},
    TREES | {"forecast.weather": "ensemble"},
    TREES | {"forecast.weather": "file", "forecast.file": SINGLE, "site.start": "2025-04-02"},
    REGRESSION | {"forecast.regressors": "quantiles", "forecast.calibration_days": 10},
    {"forecast.calibration": "analog", "forecast.analogs": 5},
    *each("forecast.calibration", [True, False, "on", "off", "own.py:MyCalibration"]),
    {"forecast.source": "own.py:MySource"},
]
CONTROLLER_CASES = [
    {"controller.solver": "reference"},
    {"controller.kind": "hindsight", "controller.gap": 1e-4, "controller.time_limit": "1min"},
    {"controller.kind": "own.py:MyController"},
]

DESIGNS = {
    "controller.kind": ["idle", "greedy"],
    "plant.battery.soc_min": {"from": 0, "to": 0.2, "count": 2},
    "power": {"plant.battery.charge_kw": [1, 2], "plant.battery.discharge_kw": [1, 2]},
    "doubt": {"sample": "sobol", "count": 2, "plant.battery.capacity_kwh": {"from": 2, "to": 8, "log": True}},
    "window": {"count": 2, "every": 1},
}
ECONOMICS = {"fixed": 900, "battery_per_kwh": 300, "battery_per_kw": 80}
ECONOMICS |= {"years": 12, "discount_rate": 0.04, "cycle_life": 5000}
STUDIES = {
    "sites": SHORT | {"sweep": {"case": [*changes("site"), SHORT_DAY]}},
    "series": MEASURED | {"controller.kind": "greedy", "sweep": {"case": SERIES_CASES}},
    "archives": MEASURED | {"forecast.source": "file", "sweep": {"case": ARCHIVE_CASES}},
    "plants": SHORT | {"sweep": {"case": changes("plant") + PLANT_CASES}},
    "forecasts": SHORT | {"sweep": {"case": changes("forecast") + FORECAST_CASES}},
    "controllers": SHORT | {"sweep": {"case": changes("controller") + CONTROLLER_CASES}},
    "fleet": MEASURED
    | {
        "controller.kind": "greedy",
        "site.load": {"file": "meter.csv", "column": "import_{site}"},
        "fleet": {"sites": ["a", "b"], "file": "sites.csv"},
    },
    "designs": MEASURED
    | {
        "name": "designs",
        "seed": 3,
        "site.load": {"file": "long.csv", "column": "kw", "where": {"sensor": "load"}},
        "output": {"steps": True, "stop_early": False, "time_limit_seconds": 600, "memory_limit_mb": 8000},
        "plant.tariff.currency": "EUR",
        "economics": ECONOMICS,
        "sweep": DESIGNS,
    },
}


@pytest.fixture(scope="module", autouse=True)
def among_the_files(tmp_path_factory):
    write_files(folder := tmp_path_factory.mktemp("forms"))
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        yield


@pytest.mark.filterwarnings("ignore::UserWarning")  # of gaps that are filled, and the like
@pytest.mark.parametrize("name", STUDIES)
def test_the_forms_run_and_are_reported(name, tmp_path, monkeypatch):
    # Every figure is built, but Matplotlib need not lay out and render hundreds of them.
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)
    found = sweep.run(STUDIES[name], tmp_path, workers=0)
    assert found.manifest["left_out"] == {}
    assert list(found.runs.error.dropna()) == []
    assert found.runs.cost.notna().sum() == found.manifest["planned_runs"]
    assert found.manifest["name"] in found.report().read_text("utf-8")


def forms_of(annotation):
    """What a key's type allows: each choice, both flags, and each other type."""
    origin, options = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is typing.Annotated:
        return forms_of(options[0])
    if origin in (typing.Union, types.UnionType):
        return set().union(*map(forms_of, options)) - {types.NoneType}
    if origin is tuple and issubclass(options[0], Times):
        return {list}
    return (
        set(options)
        if origin is typing.Literal
        else {False, True}
        if annotation is bool
        else {origin or annotation}
    )


def documented(key):
    key = key.replace("forecast.load_file.", "forecast.file.")
    return re.sub(rf"^site\.({'|'.join(SERIES)})\.", "site.SERIES.", key)


def test_no_key_and_no_form_is_missing():
    """Only what takes effect in a planned run counts."""
    written, taken = set(), defaultdict(set)
    for study in STUDIES.values():
        plan = plan_of(study, None)
        written |= study.keys() & {"name", "seed"}
        written |= {f"{table}.{key}" for table in (*UNSWEPT, "fleet") for key in study.get(table, ())}
        written |= {key for part in plan.parts for key in part.used}
        unswept = {
            f"{table}.{key}": value for table in UNSWEPT for key, value in getattr(plan.study, table) or ()
        }
        unswept["plant.tariff.currency"] = plan.cases[0].plant.parameters.tariff.currency
        for values in [unswept, *(part.values for part in plan.parts)]:
            for key, value in values.items():
                taken[documented(key)] |= (
                    {type(value), value} if type(value) in (str, bool) else {type(value)}
                )
    written |= set(map(documented, written))
    keys = {key.name for entry in catalogue(full=True) for key in entry.keys}
    assert {key for key in keys if not any(within(own, key) for own in written)} == set()

    forms = {(family.selector, name) for family, name, _ in components() if family.selector}
    for section, model in [
        ("output", Output),
        ("economics", Economics),
        *((family.section, model) for family, _, model in components()),
    ]:
        for key, field, _ in leaves(model, section):
            forms |= {(documented(key), form) for form in forms_of(field.annotation)}
    assert {(key, form) for key, form in forms if form not in taken[key]} == set()
