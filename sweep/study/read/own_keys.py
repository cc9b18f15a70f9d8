"""The keys that a user's own classes add, which may be of any type."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from pydantic import ConfigDict, TypeAdapter, ValidationError

from sweep.errors import StudyError
from sweep.study.components.by_value import built_in_parent
from sweep.study.components.families import FAMILIES, Family
from sweep.study.components.plugins import names_a_file
from sweep.study.keys import SECTIONS, leaves


def key_at(path: str) -> str:
    """The study key at a dotted path, which may lead through `[sweep]` and the name of an axis."""
    names = path.split(".")
    if names[0] == "sweep":
        names = names[next((at for at, name in enumerate(names) if name in SECTIONS), 1) :]
    return ".".join(names)


def entries(value: Any, path: str = "") -> Iterator[tuple[str, Any]]:
    """Each single value, at any depth, with its study key."""
    if isinstance(value, Mapping):
        for name, inner in value.items():
            yield from entries(inner, f"{path}.{name}" if path else str(name))
    elif isinstance(value, list | tuple):
        for each in value:
            yield from entries(each, path)
    elif value is not None:
        yield key_at(path), value


@dataclass(frozen=True)
class OwnKeys:
    tables: list[Mapping[str, Any]]
    """A study and its overrides, as they were given."""
    folder: Path

    def take(self, key: str, value: Any) -> bool:
        """Whether a key is one of these, and of a type that takes the value as it is, such as a list of weights."""
        for kind in self._types.get(key, ()):
            with suppress(ValidationError):
                adapter = TypeAdapter[Any](tuple[kind], config=ConfigDict(arbitrary_types_allowed=True))  # type: ignore[valid-type]
                return bool(adapter.validate_python((value,)))
        return False

    @cached_property
    def _types(self) -> dict[str, list[Any]]:
        types: dict[str, list[Any]] = {}
        for family, model in dict.fromkeys(self._classes()):
            inherited = {key for key, _, _ in leaves(built_in_parent(model), family.section)}
            for key, field, _ in leaves(model, family.section):
                if key not in inherited:
                    types.setdefault(key, []).append(field.annotation)
        return types

    def _classes(self) -> Iterator[tuple[Family, Any]]:
        families = {family.selector: family for family in FAMILIES}
        for key, kind in entries(self.tables):
            if (family := families.get(key)) and (isinstance(kind, type) or names_a_file(kind)):
                with suppress(StudyError):  # planning tells of it, unless an override replaces it
                    name = family.name_of(kind)
                    yield family, kind if isinstance(kind, type) else family.load(name, self.folder)
