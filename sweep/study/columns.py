"""The declared schemas of a plan's tables. Units are in each field's metadata."""

import json
from collections.abc import Iterable, Mapping
from datetime import date
from typing import Any

import pyarrow as pa

from forecasts import scorecard
from results.store import example_columns
from results.store.later_columns import IfAbsent
from sweep import closed_loop
from sweep.errors import StudyError
from sweep.study.check.plan import Plan
from sweep.study.components.families import CONTROLLER, FAMILIES, PLANT
from sweep.study.keys import column_of, leaves, within
from sweep.study.resolve.parts import Part

_TYPES: dict[Any, pa.DataType] = {
    bool: pa.bool_(),
    int: pa.int64(),
    float: pa.float64(),
    str: pa.string(),
    date: pa.date32(),
    list[int]: pa.list_(pa.field("element", pa.int64())),
    list[float]: pa.list_(pa.field("element", pa.float64())),
}
_UNITS_BY_ENDING = {
    "_per_kwh": "money/kWh",
    "_per_kw": "money/kW",
    "_kwh": "kWh",
    "_kwp": "kWp",
    "_kw": "kW",
    "_c": "°C",
    "_hours": "h",
    "days": "d",
    "tariff.buy": "money/kWh",
    "tariff.buy_fee": "money/kWh",
    "tariff.sell": "money/kWh",
    "terminal_value": "money/kWh",
    "latitude": "°",
    "longitude": "°",
    "pv.tilt": "°",
    "pv.azimuth": "°",
}
RUN_MEASURES = {"mae_kw": "kW", "crps_kw": "kW", "run_seconds": "s"}
ALWAYS_DECLARED = {
    "forecast.source": str,
    "forecast.error_scale": float,
    "forecast.calibration": str,
    "controller.scenarios": int,
    "controller.discard": int,
}
"""Columns that queries may count on, whatever the study."""
_LATER_MEASURES = {"cost_settlement": IfAbsent(0.0)}
"""What they are in runs that were saved without them."""


def _field(name: str, kind: Any, unit: str | None = None, if_absent: IfAbsent | None = None) -> pa.Field:
    metadata = ({b"unit": unit} if unit else {}) | (if_absent.metadata() if if_absent else {})
    return pa.field(name, _TYPES.get(kind, kind), metadata=metadata or None)


def _measures(units: Mapping[str, str]) -> list[pa.Field]:
    return [_field(name, float, unit, _LATER_MEASURES.get(name)) for name, unit in units.items()]


def _parameter_fields(parts: Iterable[Part[Any]]) -> dict[str, pa.Field]:
    """A field for each key, typed by its values: one that mixes numbers and tables is text."""
    kinds: dict[str, set[type]] = {}
    declared: set[tuple[str, type]] = set()
    later: dict[str, IfAbsent] = {}
    for part in sorted(parts, key=lambda part: FAMILIES.index(part.family)):
        for key, value in part.values.items():
            kinds.setdefault(key, set()).add(type(value))
        if (part.name, type(part.parameters)) not in declared:
            declared.add((part.name, type(part.parameters)))
            selector = part.family.selector and column_of(part.family.selector)
            for key, value in part.later.items():
                is_shared = key.count(".") > 1  # every plant has the tables such as `plant.battery`
                names = later.get(key, IfAbsent()).kinds | {part.name}
                later[key] = IfAbsent(value) if is_shared else IfAbsent(value, selector, names)
            for key, field, _ in leaves(type(part.parameters), part.family.section):
                optional = [kind for kind in (int, float) if field.annotation == kind | None]
                if optional and part.family in (PLANT, CONTROLLER):  # such as a limit that is not set
                    kinds.setdefault(key, set()).update(optional)
    for key, kind in ALWAYS_DECLARED.items():
        kinds.setdefault(key, {kind})
    fields = {}
    for key, found in sorted(kinds.items(), key=lambda item: _section_rank(item[0])):
        kind = float if found == {int, float} else found.pop() if len(found) == 1 else str
        unit = next((unit for ending, unit in _UNITS_BY_ENDING.items() if key.endswith(ending)), None)
        kind = kind if kind in _TYPES else str
        if_absent = later.get(key, IfAbsent())
        if_absent = if_absent._replace(value=cell(if_absent.value, _field(key, kind)))
        fields[key] = _field(column_of(key), kind, unit, if_absent)
    return fields


def _section_rank(key: str) -> int:
    return next(rank for rank, family in enumerate(FAMILIES) if within(key, family.section))


class Schemas:
    def __init__(self, plan: Plan) -> None:
        self.parameters = _parameter_fields(plan.parts)
        plants = [part.parameters for part in plan.parts if part.family is PLANT]
        controllers = [part.parameters for part in plan.parts if part.family is CONTROLLER]
        measures = _merged(plant.measures for plant in plants) | closed_loop.MEASURES | RUN_MEASURES
        own = _merged(controller.measures for controller in controllers)
        if taken := sorted(own.keys() & measures.keys()):
            raise StudyError(
                f"{plan.study.origin}: a controller's measure {taken[0]} is a column of the run itself; rename it"
            )
        self.measures = measures | own
        run_id, forecast_id, seed = _field("run_id", str), _field("forecast_id", str), _field("seed", int)
        outcome = [_field("status", str), _field("error", str)]
        self.runs = pa.schema(
            [run_id, *outcome, seed, *self.parameters.values(), *_measures(self.measures), forecast_id]
        )
        if twice := _given_twice(self.runs):
            raise StudyError(
                f"{plan.study.origin}: two keys or measures would share the column {twice}; rename one"
            )

        trajectory = _measures(_merged(plant.step_columns for plant in plants))
        self.steps = pa.schema([run_id, _field("time", pa.timestamp("us", "UTC")), *trajectory])
        self.examples = pa.schema([*self.steps, *_measures(example_columns.UNITS)])
        if twice := _given_twice(self.examples):
            raise StudyError(
                f"{plan.study.origin}: a plant's step column {twice} is one of Gridsweep's own; rename it"
            )

        self.variant = {
            key: field for key, field in self.parameters.items() if key.startswith(("site.", "forecast."))
        }
        scores = [_field(name, kind, unit) for name, (kind, unit) in scorecard.COLUMNS.items()]
        self.forecast_scores = pa.schema([forecast_id, seed, *self.variant.values(), *scores])


def _given_twice(schema: pa.Schema) -> str | None:
    return next((name for name in schema.names if schema.names.count(name) > 1), None)


def _merged(tables: Iterable[Mapping[str, str]]) -> dict[str, str]:
    return {name: unit for table in tables for name, unit in table.items()}


def cell(value: Any, field: pa.Field) -> Any:
    """A parameter's value as its column holds it. Tables and lists become JSON."""
    if value is None or isinstance(value, str) or field.type != pa.string():
        return value
    if isinstance(value, int | float):
        return pa.scalar(value).cast(pa.string()).as_py()  # as when a column of numbers becomes text
    return json.dumps(value, default=str, ensure_ascii=False)
