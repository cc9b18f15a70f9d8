"""State that a user's storage plant keeps beside the stored energy, such as a battery's temperature.

The plant declares it in `own_state`. Each name becomes a field of the plant's `State`, and a column of its steps.
"""

import keyword
import math
from collections.abc import Mapping
from dataclasses import fields, make_dataclass
from functools import cache
from numbers import Real
from typing import Any

import numpy as np

from plants.parameters import Array
from plants.plant import Conditions, Period, Plant, State

_SHARED = tuple(field.name for field in fields(State))
_METHODS = {
    "own_state": ("initial_own_state(self)", "next_own_state(self, state, now)"),
    "own_measures": ("own_totals(self, period, states)",),
}
_OTHER_COLUMNS = ("run_id", "time", *_SHARED)
_FORECAST_COLUMNS = ("forecast_", "issued_")


def declare(plant: type[Plant]) -> None:
    """Check a new class's `own_state` and `own_measures`, and add them to its columns."""
    for table, columns in (("own_state", "step_columns"), ("own_measures", "measures")):
        own, inherited = getattr(plant, table), getattr(super(plant, plant), table)
        _check_declaration(plant, table)
        if own or inherited:
            shared = {name: unit for name, unit in getattr(plant, columns).items() if name not in inherited}
            for name in own:
                _check_name(plant, table, name, shared)
            setattr(plant, columns, shared | own)


def _check_declaration(plant: type[Plant], table: str) -> None:
    own, example = getattr(plant, table), f'{table} = {{"battery_c": "°C"}}'
    if table in plant.model_fields:
        raise TypeError(f"{plant.__name__}.{table} is no study key; write it without a type, as in {example}")
    if not isinstance(own, dict) or not all(isinstance(each, str) for each in (*own, *own.values())):
        raise TypeError(f"{plant.__name__}.{table} must give each name its unit, as in {example}")
    for method in _METHODS[table]:
        name = method.partition("(")[0]
        is_defined = getattr(plant, name) is not getattr(Plant, name)
        if own and not is_defined:
            raise TypeError(
                f"{plant.__name__} has {table}, and needs a method {method} that gives the values"
            )
        if is_defined and not own:
            raise TypeError(f"{plant.__name__} has {name}, and needs its names and units, as in {example}")


def _check_name(plant: type[Plant], table: str, name: str, shared: Mapping[str, str]) -> None:
    said = f"{plant.__name__}.{table} has {name!r}"
    if not name.isidentifier() or keyword.iskeyword(name):
        raise TypeError(f"{said}, but a name must be fit for a Python variable")
    if name in shared or name in _OTHER_COLUMNS or name.startswith(_FORECAST_COLUMNS):
        raise TypeError(f"{said}, which is taken by another column")
    if table == "own_measures" and name.startswith("cost_"):
        raise TypeError(
            f"{said}, but such names are for the parts of `cost`, to which only `accounts` can add"
        )


def started(plant: Plant, state: State) -> State:
    """The initial state, with the plant's own values."""
    if not plant.own_state:
        return state
    return _extended(plant, state, _numbers(plant, "initial_own_state", "own_state"))


def carried(plant: Plant, before: State, after: State, now: Conditions) -> State:
    """The state after a step, with the plant's own values brought up to date."""
    if not plant.own_state:
        return after
    if not all(hasattr(before, name) for name in plant.own_state):
        raise _lost(plant)
    earlier = _extended(plant, after, {name: getattr(before, name) for name in plant.own_state})
    return _extended(plant, after, _numbers(plant, "next_own_state", "own_state", earlier, now))


def own_totals(plant: Plant, period: Period, states: dict[str, Array]) -> dict[str, float]:
    if plant.own_state.keys() - states.keys():
        raise _lost(plant)
    if not plant.own_measures:
        return {}
    copies = {name: column.copy() for name, column in states.items()}  # the steps are made of the originals
    return _numbers(plant, "own_totals", "own_measures", period, copies)


def _lost(plant: Plant) -> TypeError:
    return TypeError(
        f"{type(plant).__name__} has lost its own_state; let its initial_state and step call those of Storage, "
        "and change a state only with dataclasses.replace"
    )


def _numbers(plant: Plant, method: str, table: str, *arguments: Any) -> dict[str, float]:
    """What one of the plant's methods returns, which must be a number for each name in a table."""
    values, names = getattr(plant, method)(*arguments), getattr(plant, table).keys()
    who = f"{type(plant).__name__}.{method}"
    if not isinstance(values, Mapping) or values.keys() != names:
        found = f"the names {list(values)}" if isinstance(values, Mapping) else f"a {type(values).__name__}"
        raise TypeError(f"{who} returns {found}; return a dict with the names of {table}, {list(names)}")
    numbers = {}
    for name, value in values.items():
        if not isinstance(value, Real | np.bool_):
            raise TypeError(f"{who} gives a {type(value).__name__} for {name}; give one number")
        numbers[name] = float(value)
        if table == "own_state" and not math.isfinite(numbers[name]):  # a total may be undefined
            raise ValueError(
                f"{who} gives {value} for {name}; give a finite number "
                '(if it reads now.temperature_c, set needs = ("temperature",) in the class)'
            )
    return numbers


def _extended(plant: Plant, state: State, own: dict[str, float]) -> State:
    return _state_class(tuple(plant.own_state))(*(getattr(state, name) for name in _SHARED), **own)


@cache
def _state_class(names: tuple[str, ...]) -> type[State]:
    own = [(name, float) for name in names]
    return make_dataclass("State", own, bases=(State,), frozen=True, slots=True, kw_only=True)
