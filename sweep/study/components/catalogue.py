"""Every component and key with its help text, from the parameter types: for `gridsweep list` and the manual."""

import inspect
import json
import typing
from collections.abc import Iterator
from typing import Any, NamedTuple

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from forecasts.site.spec import SERIES
from sweep.study.components.families import SITE, components
from sweep.study.economics import Economics
from sweep.study.fleet import Fleet
from sweep.study.keys import leaves, within
from sweep.study.output import Output


class Key(NamedTuple):
    name: str
    default: str
    """In TOML; empty if it has none."""
    meaning: str


class Entry(NamedTuple):
    section: str
    name: str
    title: str
    summary: str
    keys: list[Key]


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{json.dumps(key)} = {_toml(each)}" for key, each in value.items()) + " }"
    return (
        ""
        if value is None
        else f"{value:.6g}"
        if isinstance(value, float)
        else json.dumps(value, default=str)
    )


def _choices(annotation: Any) -> list[Any]:
    if typing.get_origin(annotation) is typing.Literal:
        return list(typing.get_args(annotation))
    return [choice for option in typing.get_args(annotation) for choice in _choices(option)]


def _meaning(field: FieldInfo) -> str:
    text, choices = " ".join((field.description or "").split()), _choices(field.annotation)
    return f"{text} One of {', '.join(map(_toml, choices))}." if len(choices) > 1 else text


def _keys(model: type[BaseModel], section: str) -> list[Key]:
    keys = [Key(key, _toml(default), _meaning(field)) for key, field, default in leaves(model, section)]
    if table := model.model_fields.get("load_file"):  # its keys are listed once, as those of forecast.file
        named = Key(f"{section}.load_file", "", _meaning(table))
        keys = list(dict.fromkeys(named if within(key.name, named.name) else key for key in keys))
    return keys


def _site_entries(model: type[BaseModel]) -> Iterator[Entry]:
    keys = _keys(model, "site")
    own = [key for key in keys if not any(within(key.name, f"site.{series}") for series in SERIES)]
    own += [Key(f"site.{series}", "", _meaning(model.model_fields[series])) for series in SERIES]
    yield Entry(
        "site",
        "site",
        "[site]",
        "The period, and the series. With no load or PV file, the site is synthetic.",
        own,
    )
    series = [
        key._replace(name=key.name.replace(".load.", ".SERIES."))
        for key in keys
        if within(key.name, "site.load")
    ]
    yield Entry("site", "series", "[site.SERIES]", f"The keys of each of {', '.join(SERIES)}.", series)


def catalogue(full: bool) -> Iterator[Entry]:
    """Unless `full`, a key's meaning is given only where the key first appears."""
    yield Entry("top", "top", "Top level", "Before the first table.", _TOP_LEVEL)
    explained: set[tuple[str, str]] = set()
    for family, name, model in components():
        if family is SITE:
            yield from _site_entries(model)
            continue
        keys = [
            key if full or key[::2] not in explained else key._replace(meaning="")
            for key in _keys(model, family.section)
        ]
        explained.update(key[::2] for key in keys)
        keys += [Key(key, _toml(value), "") for key, value in getattr(model, "defaults", {}).items()]
        title = f'{family.selector} = "{name}"' if family.selector else f"[{family.section}]"
        summary = " ".join(
            inspect.cleandoc(model.__doc__ or "Keys that apply to every source.").partition("\n\n")[0].split()
        )
        yield Entry(
            family.section,
            name,
            title,
            summary + " The default." * (bool(family.selector) and name == family.default),
            keys,
        )
    summary = "Which sites a study runs, and with what keys of their own. These keys cannot be swept."
    yield Entry("fleet", "fleet", "[fleet]", summary, _keys(Fleet, "fleet"))
    yield Entry(
        "output", "output", "[output]", "What is kept. These keys cannot be swept.", _keys(Output, "output")
    )
    summary = "What a battery costs, for `gridsweep measure DIR payback`. These keys cannot be swept."
    yield Entry("economics", "economics", "[economics]", summary, _keys(Economics, "economics"))


_TOP_LEVEL = [
    Key("name", "", "Names the default result folder, out/NAME; by default the file's name."),
    Key("seed", "0", "The seed of all random numbers; swept seeds count up from it."),
]
