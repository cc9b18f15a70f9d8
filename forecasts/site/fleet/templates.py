"""Texts that hold `{site}`: filled in with a site's name, or matched against the names of files and columns."""

import re
from collections.abc import Iterable, Iterator
from typing import Any, TypeVar

from pydantic import BaseModel

from forecasts.parameters import DataError
from forecasts.site.reading.series_file import DataFile, listed

Model = TypeVar("Model", bound=BaseModel)

SITE = "{site}"


def data_files(parameters: BaseModel) -> Iterator[DataFile]:
    """The series and archives among some parameters, at any depth."""
    if isinstance(parameters, DataFile):
        yield parameters
    for _, value in parameters:
        if isinstance(value, BaseModel):
            yield from data_files(value)


def column_names(spec: DataFile) -> list[str]:
    """The texts of the keys that a kind of file adds to `DataFile`; all that name columns are among them."""
    values = (getattr(spec, key) for key in sorted(spec.model_fields_set - DataFile.model_fields.keys()))
    texts = (each for value in values for each in (value if isinstance(value, tuple) else [value]))
    return [text for text in texts if isinstance(text, str)]


def is_template(spec: DataFile) -> bool:
    cells = (
        cell for own in spec.selections() for wanted in (own.where or {}).values() for cell in listed(wanted)
    )
    texts = [spec.file, *cells, *column_names(spec)]
    return any(SITE in text for text in texts)


def _filled(value: Any, name: str) -> Any:
    if isinstance(value, tuple):
        return tuple(_filled(each, name) for each in value)
    if isinstance(value, dict):
        return {key: _filled(each, name) for key, each in value.items()}
    return value.replace(SITE, name) if isinstance(value, str) else value


def for_site(parameters: Model, name: str | None) -> Model:
    """The parameters with a site's name in place of `{site}` in their series and archives."""
    if name is None or not any(map(is_template, data_files(parameters))):
        return parameters
    if isinstance(parameters, DataFile):
        given = {key: _filled(getattr(parameters, key), name) for key in parameters.model_fields_set}
    else:
        given = {key: for_site(value, name) for key, value in parameters if isinstance(value, BaseModel)}
    return parameters.model_copy(update=given)


def _range(ends: re.Match[str]) -> str:
    return f"[{ends[1]}-{ends[2]}]" if ends[1] <= ends[2] else ends[0]


def _pattern(template: str, wildcards: bool) -> re.Pattern[str]:
    pieces = [re.escape(piece) for piece in template.split(SITE)]
    if wildcards:  # as in any name of a column, where case does not matter either
        if f"*{SITE}" in template or f"{SITE}*" in template:  # the sites 1 and 10 would be taken for one
            raise DataError(
                f'"{template}" does not say where a site\'s name starts or ends; between {SITE} and *, '
                "write the text that stands there"
            )
        if re.search(r"[*?]", template):
            pieces = [re.sub(r"\\\[(\w)\\-(\w)\\\]", _range, piece) for piece in pieces]
        pieces = [piece.replace(r"\*", ".*").replace(r"\?", ".") for piece in pieces]
    name = "(?P<site>.+?)" if wildcards else "(?P<site>[^/]+)"
    return re.compile(pieces[0] + name + "(?P=site)".join(pieces[1:]), re.IGNORECASE if wildcards else 0)


def matches(templates: Iterable[str], texts: Iterable[str], wildcards: bool) -> dict[str, tuple[str, str]]:
    """The template and the site of each text that fits one.

    Of two templates that fit, the one that spells out more counts: a_pv.csv is of the site "a" if there is
    "{site}_pv.csv" beside "{site}.csv".
    """
    ordered = sorted(set(templates), key=lambda template: (-len(template), template))
    patterns = {template: _pattern(template, wildcards) for template in ordered}
    found: dict[str, tuple[str, str]] = {}
    for text in texts:
        for template, pattern in patterns.items():
            if match := pattern.fullmatch(text):
                found[text] = template, match["site"]
                break
    return found


def in_natural_order(names: Iterable[str]) -> list[str]:
    """So that "home_2" comes before "home_10"."""
    return sorted(names, key=lambda name: (re.sub(r"\d+", lambda run: run[0].zfill(20), name.lower()), name))
