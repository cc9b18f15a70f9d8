"""The families of components, such as plants and sources. A run has one member of each, as its part."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from pydantic import BaseModel

from controllers.registry import CONTROLLERS
from forecasts.registry import CALIBRATIONS, SOURCES
from plants.registry import PLANTS
from sweep.errors import StudyError
from sweep.study.components.plugins import load_class, names_a_file
from sweep.study.economics import Economics
from sweep.study.fleet import Fleet
from sweep.study.keys import leaves, nearest
from sweep.study.output import Output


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
        name = str(chosen).lower() if isinstance(chosen, bool) else chosen
        if isinstance(name, list):
            raise StudyError(
                f'{self.selector}: give one name here, or put the list under [sweep] as "{self.selector}"'
            )
        if isinstance(name, str) and self.aliases.get(name, name) in self.registry:
            return self.aliases.get(name, name)
        if names_a_file(name):
            return name
        guess = nearest(str(name), self.registry)
        cure = (
            f'did you mean "{guess}"?'
            if guess
            else f'choose from {", ".join(self.registry)}, or "my_file.py:MyClass"'
        )
        raise StudyError(f"{self.selector}: {chosen!r} is not known; {cure}")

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


def components() -> Iterator[tuple[Family, str, type[BaseModel]]]:
    """Every built-in class, with its family and name."""
    for family in FAMILIES:
        for name in family.registry:
            yield family, name, family.load(name)


def owners_by_key() -> dict[str, list[str]]:
    """Every built-in key, with the names of the components that have it."""
    owners: dict[str, list[str]] = {"name": [], "seed": []}
    for section, table in (("fleet", Fleet), ("output", Output), ("economics", Economics)):
        owners |= {key: [] for key, _, _ in leaves(table, section)}
    owners |= {family.selector: [] for family in FAMILIES if family.selector}
    for family, name, model in components():
        for key, _, _ in leaves(model, family.section):
            owners.setdefault(key, []).extend([name] if family.selector else [])
    return owners
