"""What Gridsweep offers to programs and study files, as lists of facts by subject. It uses public names alone."""

import inspect
import re
import tempfile
import warnings
from pkgutil import resolve_name

import pyarrow.parquet as pq
import typer
from pydantic import BaseModel
from typer.testing import CliRunner

import sweep
from sweep.cli import app

PACKAGES = ("plants", "forecasts", "forecasts.verification", "controllers", "results", "sweep")
FOR_PLUG_INS = """
    forecasts.calibrations.calibration:Correction forecasts.forecast:Issue forecasts.site:Site
    forecasts.timeline:Timeline forecasts.sources.source:Forecaster forecasts.sources.source:Inputs
    plants.accounts:settle plants.office:OfficeDecision plants.plant:Accounts plants.tariff:Prices
"""
BASE_CLASSES = """
    controllers.controller:Optimiser controllers.hindsight:Hindsight controllers.mpc:Mpc
    controllers.pdp.controller:Pdp controllers.rules:Greedy controllers.rules:Idle
    controllers.scenario_approach.controller:ScenarioApproach controllers.scenario_mpc:ScenarioMpc
    controllers.sddp.controller:Sddp controllers.sdp.controller:Sdp forecasts.calibrations.analog:Analog
    forecasts.calibrations.quantile_regression:QuantileRegression
    forecasts.calibrations.variance_deficit:VarianceDeficit forecasts.parameters:DataError
    forecasts.sources.bootstrap:BoxJenkins forecasts.sources.bootstrap:NarxMlp forecasts.sources.bootstrap:NarxSvr
    forecasts.sources.climatology:Climatology forecasts.sources.climatology:Persistence
    forecasts.sources.ensemble:SyntheticEnsemble forecasts.sources.pv_source:PvSource plants.battery:Battery
    plants.campus:Campus plants.converter:Converter plants.grid:Grid plants.household:Household
    plants.office:Office plants.parameters:Parameters plants.storage:Storage plants.street_lighting:StreetLighting
    plants.time_of_use:TimeOfUse plants.villa:Villa forecasts.sources.source:Source
    plants.building:Boiler plants.building:Building plants.building:Chiller plants.building:Chp
"""
"""Of these, the paths are held here, and the keys by `keys`."""
A_DAY = {"site.step": "1h", "site.days": 1, "site.history_days": 7, "output.steps": True}
PLANNING = ["mpc", "scenario_mpc", "scenario_approach", "sdp", "pdp", "sddp"]
UNCORRECTED_STUDIES = {
    "rules": {
        "plant.kind": ["storage", "household", "campus", "villa", "street_lighting", "office"],
        "controller.kind": ["idle", "greedy"],
    },
    "controllers": {"plant.kind": "villa", "forecast.source": "climatology", "controller.kind": PLANNING},
    "sources": {"plant.kind": ["household", "office"], "forecast.source": ["perfect", "persistence", "none"]},
}
"""No correction has changed their results, so their runs keep their ids."""


def keys():
    """Each component's keys with their defaults, and the values that a key may take."""
    found = {}
    for table in ("top", "site", "plant", "forecast", "controller", "output"):
        for entry in CliRunner().invoke(app, ["list", table]).stdout.strip().split("\n\n"):
            facts = found[entry.partition("\n")[0]] = []
            for key, default, meaning in re.findall(r"(?m)^  ([a-z][\w.]*)( = .*)?$((?:\n {6}.*)*)", entry):
                facts.append(key + default)
                facts += [
                    f"{key} may be {each}" for each in re.findall(r'".*?"', meaning.partition("One of")[2])
                ]
    return found


def commands():
    found = {}
    for name, command in typer.main.get_command(app).commands.items():
        facts = found[f"gridsweep {name}"] = []
        for place, parameter in enumerate(command.params):
            spellings = [*parameter.opts, *parameter.secondary_opts]
            facts += [each if each.startswith("-") else f"{place}: {each}" for each in spellings]
    return found


def _calls(name, function):
    """Arguments by name and place, with their plain defaults."""
    yield name
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        is_plain = isinstance(each.default, str | int | float | None)
        at = f"{place}: " * (each.kind is not each.KEYWORD_ONLY)
        yield f"{name}({at}{each.name}{f'={each.default!r}' * is_plain})"


def _members(thing):
    if not isinstance(thing, type):
        yield from _calls("", thing)
        return
    ours = [base for base in thing.__mro__ if base.__module__.partition(".")[0] in PACKAGES]
    if not issubclass(thing, BaseModel | Exception) and not getattr(thing, "_is_protocol", False):
        yield from _calls("", thing)
    for name in {name for base in ours for name in [*vars(base), *inspect.get_annotations(base)]}:
        if not name.startswith(("_", "model_")):
            member = getattr(thing, name, None)
            yield from _calls(name, member) if inspect.isfunction(member) else [name]


def imports():
    """Each public name, with its arguments and members."""
    names = [f"{package}:{name}" for package in PACKAGES for name in resolve_name(package).__all__]
    things = {name: resolve_name(name) for name in [*names, *FOR_PLUG_INS.split()]}
    members = {name: sorted(set(_members(thing))) for name, thing in things.items()}
    return members | {"base classes": [name for name in BASE_CLASSES.split() if resolve_name(name)]}


def runs():
    """The columns of some studies' tables with their types, and their runs' ids and costs."""
    found = {}
    for name, overrides in UNCORRECTED_STUDIES.items():
        with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
            done = sweep.run(
                {"controller": {"horizon": "6h"}} if name != "rules" else {},
                folder,
                workers=0,
                overrides=A_DAY | overrides,
            )
            found[f"runs of {name}"] = [
                f"{run.run_id} costs {run.cost:.3g}" for run in done.runs.itertuples()
            ]
            for table in ("runs", "steps", "examples", "forecast_scores"):
                schema = pq.read_schema(next((done.folder / table).glob("*.parquet")))
                columns = {
                    *found.get(f"columns of {table}", []),
                    *(f"{each.name}: {each.type}" for each in schema),
                }
                found[f"columns of {table}"] = sorted(columns)
    return found
