"""Dotted study keys, and the typed fields that they name."""

import typing
from collections.abc import Iterable, Iterator, Mapping
from difflib import get_close_matches
from typing import Any, TypeVar

from pydantic import BaseModel
from pydantic.fields import FieldInfo

Assignments = dict[str, Any]
"""Values by dotted key. A value may be a table, as for `plant.battery`, but never a whole section."""
Model = TypeVar("Model", bound=BaseModel)

UNSWEPT = ("output", "economics")
"""The tables that change no run, and so cannot be swept."""
SECTIONS = ("site", "plant", "forecast", "controller", *UNSWEPT)
_WORDS_FOR_KIND = ("type", "name", "model", "method", "preset")


def assignments(table: Mapping[str, Any]) -> Assignments:
    """A table with its sections opened, so that every key but a top-level one is `section.name`."""
    opened: Assignments = {}
    for key, value in table.items():
        if key in SECTIONS and isinstance(value, Mapping):
            opened |= {f"{key}.{name}": inner for name, inner in value.items()}
        else:
            opened[str(key)] = value
    return opened


def innermost_keys(key: str, value: Any) -> Iterator[str]:
    """The keys that a value sets: those inside it if it is a table, or a list of tables to sweep."""
    for each in value if isinstance(value, list) and value else [value]:
        if isinstance(each, Mapping) and each:
            yield from (own for name, inner in each.items() for own in innermost_keys(f"{key}.{name}", inner))
        else:
            yield key


def overlap(key: str, other: str) -> bool:
    return within(key, other) or within(other, key)


def column_of(key: str) -> str:
    return key.replace(".", "_")


def part_class(field: FieldInfo) -> type[BaseModel] | None:
    """The parameters that a field holds, if it is a table of keys and not a single value."""
    for option in (field.annotation, *typing.get_args(field.annotation)):
        if isinstance(option, type) and typing.get_origin(option) is None and issubclass(option, BaseModel):
            return option if typing.get_origin(field.annotation) not in (list, tuple, dict) else None
    return None


def leaves(
    model: type[BaseModel], prefix: str, preset: BaseModel | None = None
) -> Iterator[tuple[str, FieldInfo, Any]]:
    """Each key of a class of parameters, with its field and its default (None if it has none)."""
    for name, field in model.model_fields.items():
        default = getattr(preset, name) if preset else None if field.is_required() else field.get_default()
        if part := part_class(field):
            yield from leaves(part if default is None else type(default), f"{prefix}.{name}", default)
        else:
            yield f"{prefix}.{name}", field, default


def assign(
    model: type[BaseModel], table: dict[str, Any], prefix: str, key: str, value: Any
) -> Iterator[tuple[str, bool]]:
    """Put a value into the nested table that a class is built from.

    Yields each full key that this touches, and whether the class has it.
    """
    name, _, rest = key.partition(".")
    field, full = model.model_fields.get(name), f"{prefix}.{name}"
    part = field and part_class(field)
    if field is None or (rest and not part):
        yield f"{prefix}.{key}", False
    elif part and (rest or isinstance(value, Mapping)):
        if not isinstance(table.get(name), dict):
            table[name] = {}
        for inner_key, inner in [(rest, value)] if rest else value.items():
            yield from assign(part, table[name], full, str(inner_key), inner)
    else:
        table[name] = value
        yield full, True


def with_values(parameters: Model, values: Assignments, prefix: str) -> Model:
    """A copy with those of the values that lie in the table `prefix`. Nothing is validated."""
    update = {}
    for key, value in values.items():
        if key.startswith(f"{prefix}."):
            name, dot, _ = key[len(prefix) + 1 :].partition(".")
            if not dot:
                update[name] = value
            elif name not in update:
                update[name] = with_values(getattr(parameters, name), values, f"{prefix}.{name}")
    return parameters.model_copy(update=update) if update else parameters


def within(key: str, other: str) -> bool:
    """Whether a key is another, or lies in its table."""
    return key == other or key.startswith(other + ".")


def changes_no_run(key: str) -> bool:
    return key == "name" or key.partition(".")[0] in UNSWEPT


def nearest(word: str, options: Iterable[str]) -> str | None:
    """The likeliest meant key or name."""
    options, word = sorted(options), word.lower()
    table, _, name = word.rpartition(".")
    beside = {
        option: set(option.rpartition(".")[2].split("_"))
        for option in options
        if table and option.rpartition(".")[0] == table
    }
    terms = {"kind", "source"} if name in _WORDS_FOR_KIND else set(name.split("_"))
    moved = [option for option in options if option.endswith("." + name)]
    attempts = [
        (options if table else [], 0.88),  # a slip of the finger
        ([option for option in moved if table and within(option, table)], 0),  # a table left out
        ([option for option, own in beside.items() if terms <= own], 0),  # a name cut short
        (moved, 0),  # in the wrong table
        ([option for option, own in beside.items() if terms & own], 0),  # another word, or another unit
        (options, 0.6),
    ]
    found = (match for among, cutoff in attempts for match in get_close_matches(word, among, 1, cutoff))
    return next(found, None)
