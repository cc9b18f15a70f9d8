"""Checking values against their types, with one plain message for the first that fails."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from numbers import Integral
from typing import Any

from pydantic import BaseModel, ValidationError

from forecasts.parameters import DataError
from sweep.errors import StudyError
from sweep.study.keys import Model, changes_no_run, leaves, nearest, within


class Contradiction(StudyError):
    """Values that are each valid, but cannot go together. In a sweep, such a run is left out."""


class UnsuitablePairing(Contradiction):
    """A controller that cannot work with a plant, a site or a forecast, though none of them has a bad value."""


@contextmanager
def naming(origin: str) -> Iterator[None]:
    """Let every complaint about a study name its file."""
    try:
        yield
    except (StudyError, DataError) as error:
        raise StudyError(f"{origin}: {error}") from None


def checked_seed(seed: Any) -> int:
    if isinstance(seed, bool) or not isinstance(seed, Integral) or not 0 <= int(seed) < 2**63:
        raise StudyError(
            f"seed: {seed!r} is not a seed; give a whole number from 0, or sweep seed = {{ count = 20 }}"
        )
    return int(seed)


def validated(model: type[Model], table: dict[str, Any], prefix: str) -> Model:
    try:
        parameters = model.model_validate(table)
    except ValidationError as error:
        # A key that may take several types fails once for each; a NaN is the cause wherever it stands.
        not_finite = [own for own in error.errors() if own["type"] == "finite_number"]
        raise _explained((not_finite or error.errors())[0], model, prefix) from None
    _refuse_flags_as_numbers(parameters, table, prefix)
    return parameters


def _refuse_flags_as_numbers(parameters: BaseModel, table: Mapping[str, Any], prefix: str) -> None:
    for name, given in table.items():
        value = getattr(parameters, name, None)
        if isinstance(value, BaseModel) and isinstance(given, Mapping):
            _refuse_flags_as_numbers(value, given, f"{prefix}.{name}")
        elif isinstance(given, bool) and type(value) in (int, float):
            raise StudyError(f"{prefix}.{name}: {str(given).lower()} is not a number; give a number")


def _is_tuple(annotation: Any) -> bool:
    """A price may be a list of rules, but a list of anything else is meant as a sweep."""
    return "tuple" in str(annotation) and "PriceRule" not in str(annotation)


def _explained(error: Mapping[str, Any], model: type[BaseModel], prefix: str) -> StudyError:
    fields = {key: field for key, field, _ in leaves(model, prefix)}
    location = ".".join([prefix, *map(str, error["loc"])])
    key = next((known for known in fields if within(location, known)), location)
    given, kind = error["input"], error["type"]
    if kind == "value_error":
        return (StudyError if key in fields else Contradiction)(f"{key}: {error['ctx']['error']}")
    if kind == "missing":
        inner = next(
            (known for known, field in fields.items() if within(known, key) and field.is_required()), key
        )
        return StudyError(f"{inner} is missing; add it")
    if kind == "extra_forbidden":
        return StudyError(f"{key} is not a key; did you mean {nearest(key, fields) or next(iter(fields))}?")
    if kind == "model_type":
        name = next(known for known in fields if within(known, key)).rpartition(".")[2]
        return StudyError(f"{key}: {given!r} is not a table; write it like {{ {name} = … }}")
    if isinstance(given, list) and key in fields and not _is_tuple(fields[key].annotation):
        if changes_no_run(key):
            return StudyError(f"{key}: this key does not change a run, and cannot be swept; give one value")
        return StudyError(f'{key}: give one value here, or put the list under [sweep] as "{key}" = {given}')
    wanted = error["msg"].removeprefix("Input should be ").partition(", unable")[0].partition(", got")[0]
    if wanted == error["msg"] and not wanted.startswith(("a ", "'")):
        return StudyError(f"{key}: {given!r} is not allowed; {wanted[0].lower()}{wanted[1:]}")
    return StudyError(f"{key}: {given!r} is not allowed; it must be {wanted}")
