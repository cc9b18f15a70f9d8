"""The families of components, such as plants and sources. A run has one member of each, as its part."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from pydantic import BaseModel

from controllers import Policy
from controllers.registry import CONTROLLERS
from forecasts.registry import CALIBRATIONS, SOURCES
from plants.registry import PLANTS
from sweep.errors import StudyError
from sweep.study.components.by_value import is_built_in
from sweep.study.components.plugin_mistakes import flaw_of
from sweep.study.components.plugins import load_class, names_a_file, public_name
from sweep.study.economics import Economics
from sweep.study.fleet import Fleet
from sweep.study.keys import leaves, nearest
from sweep.study.output import Output

_RECORDED = "<class {}>"
"""How a manifest shows a user's class, which it cannot hold."""


@dataclass(frozen=True, eq=False)
class Family:
    section: str
    """The table that holds its keys."""
    registry: Mapping[str, str]
    default: str
    selector: str | None = None
    """The key that chooses from the registry, if there is a choice."""
    base: str | None = None
    """The class that a user's own component derives from."""
    aliases: Mapping[str, str] = field(default_factory=dict)

    def name_of(self, chosen: Any) -> str:
        if isinstance(chosen, type):
            return self._name_of_class(chosen)
        name = str(chosen).lower() if isinstance(chosen, bool) else chosen
        if isinstance(name, list):
            raise StudyError(
                f'{self.selector}: give one name here, or put the list under [sweep] as "{self.selector}"'
            )
        if isinstance(name, str) and self.aliases.get(name, name) in self.registry:
            return self.aliases.get(name, name)
        if names_a_file(name):
            return name
        self._refuse_in_place_of_class(name)
        guess = nearest(str(name), self.registry)
        cure = (
            f'did you mean "{guess}"?'
            if guess
            else f'choose from {", ".join(self.registry)}, or "my_file.py:MyClass"'
        )
        raise StudyError(f"{self.selector}: {chosen!r} is not known; {cure}")

    def _name_of_class(self, model: type) -> str:
        name, base = model.__name__, resolve_name(str(self.base))
        if not issubclass(model, base):
            cure = f"write `class {name}({base.__name__}):`"
            if issubclass(model, Policy):
                cure = "give a Controller whose start(self, setting) returns this policy"
            for other in FAMILIES:
                if other.base and issubclass(model, resolve_name(other.base)):
                    cure = f"give it as {other.selector}"
            raise StudyError(f"{self.selector}: {name} is no subclass of {public_name(base)}; {cure}")
        if is_built_in(model):
            if known := _registered_name(model):
                return known
            raise StudyError(f"{self.selector}: {name} is only a base class; give a subclass of it")
        if name in self.registry or name in self.aliases:
            raise StudyError(f"{self.selector}: the class {name} has the name of a built-in one; rename it")
        if flaw := flaw_of(model):
            raise StudyError(f"{self.selector}: {name} {flaw}")
        return name

    def _refuse_in_place_of_class(self, given: Any) -> None:
        if isinstance(given, str) and (recorded := re.fullmatch(_RECORDED.format("(.*)"), given)):
            raise StudyError(
                f"{self.selector}: {recorded[1]} was given as a class, which a result folder does not hold; "
                "in Python, call sweep.replay(folder, run_id, study=study)"
            )
        if isinstance(given, BaseModel):
            name, fields = type(given).__name__, type(given).model_fields
            keys = [f"{self.section}.{key}" for key in fields if key in given.model_fields_set]
            rest = f", and set or sweep {' and '.join(keys)} in the study" if keys else ""
            raise StudyError(f"{self.selector}: {name}(…) is an instance; give the class {name} itself{rest}")
        if callable(given):
            name = getattr(given, "__name__", type(given).__name__)
            raise StudyError(
                f"{self.selector}: {name} is no class; "
                f"call it from a subclass of {public_name(resolve_name(str(self.base)))}, and give that"
            )

    def load(self, name: str, folder: Path = Path()) -> type[BaseModel]:
        """A built-in class, or a user's own, whose file is relative to `folder`."""
        if name in self.registry or self.base is None:
            return resolve_name(self.registry[name])
        try:
            return load_class(name, folder, resolve_name(self.base))
        except StudyError as error:
            raise StudyError(f"{self.selector}: {error}") from None


_SWITCH = {"false": "none", "off": "none", "true": "variance_deficit", "on": "variance_deficit"}

SITE = Family("site", {"site": "forecasts.site.spec:SiteSpec"}, "site")
PLANT = Family("plant", PLANTS, "storage", "plant.kind", "plants:Plant")
SOURCE = Family("forecast", SOURCES, "ensemble", "forecast.source", "forecasts:Source")
PIPELINE = Family("forecast", {"forecast": "forecasts.pipeline:Pipeline"}, "forecast")
CALIBRATION = Family("forecast", CALIBRATIONS, "none", "forecast.calibration", CALIBRATIONS["none"], _SWITCH)
CONTROLLER = Family("controller", CONTROLLERS, "mpc", "controller.kind", "controllers:Controller")
FAMILIES = (SITE, PLANT, SOURCE, PIPELINE, CALIBRATION, CONTROLLER)


def _registered_name(model: type) -> str | None:
    place = f"{model.__module__}:{model.__qualname__}"
    return next((name for each in FAMILIES for name, own in each.registry.items() if own == place), None)


def as_recorded(value: Any) -> Any:
    """A study's table for its manifest, with text in place of each class."""
    if isinstance(value, Mapping):
        return {key: as_recorded(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [as_recorded(each) for each in value]
    if isinstance(value, type):
        return _registered_name(value) or _RECORDED.format(value.__name__)
    return value


def components() -> Iterator[tuple[Family, str, type[BaseModel]]]:
    """Every built-in class, with its family and name."""
    for family in FAMILIES:
        for name in family.registry:
            yield family, name, family.load(name)


@cache
def owners_by_key() -> Mapping[str, list[str]]:
    """Every built-in key, with the names of the components that have it."""
    owners: dict[str, list[str]] = {"name": [], "seed": []}
    for section, table in (("fleet", Fleet), ("output", Output), ("economics", Economics)):
        owners |= {key: [] for key, _, _ in leaves(table, section)}
    owners |= {family.selector: [] for family in FAMILIES if family.selector}
    for family, name, model in components():
        for key, _, _ in leaves(model, family.section):
            owners.setdefault(key, []).extend([name] if family.selector else [])
    return owners
