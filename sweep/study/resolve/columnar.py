"""Which swept keys stay columns: floats of classes whose planning is all our own code, and so may get `Numbers`."""

from collections.abc import Iterator
from functools import reduce
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

import numpy as np
from pydantic import BaseModel, TypeAdapter, ValidationError
from pydantic.fields import FieldInfo

from sweep.study.components.by_value import built_in_parent, is_built_in
from sweep.study.keys import part_class
from sweep.study.resolve.numbers import Diverging, Numbers

_ONLY_IN_RUNS = {"decide", "start", "step", "accounts"}
"""Methods that planning never calls."""
_IN_EVERY_CLASS = {"__hash__", "__signature__", "__weakref__", "__dict__"}
"""Python and pydantic write these."""
_READ_IF_THERE = {"horizon", "scenarios"}
"""Planning reads them of any controller, though its parent may have neither."""


def plans_as_built_in(model: type[BaseModel]) -> bool:
    """Whether a class leaves validation and checks to its built-in parent."""
    if is_built_in(model):
        return True
    parent: Any = built_in_parent(model)
    own = [item for base in model.__mro__ if base not in parent.__mro__ for item in vars(base).items()]
    overrides = any(
        hasattr(parent, name) or name in _READ_IF_THERE
        for name, value in own
        if hasattr(value, "__get__") and name not in _ONLY_IN_RUNS | _IN_EVERY_CLASS
    )
    return not (
        overrides
        or hasattr(model, "fit")
        or _validators(model) != _validators(parent)
        or not all(
            _is_inert(field, parent.model_fields.get(name)) for name, field in model.model_fields.items()
        )
    )


def _validators(model: type[BaseModel]) -> set[str]:
    found = model.__pydantic_decorators__
    return {*found.validators, *found.field_validators, *found.root_validators, *found.model_validators}


def _is_inert(field: FieldInfo, inherited: FieldInfo | None) -> bool:
    """Whether all rows can share a user's field.

    It must run no code of theirs, which might look at the other keys, and hold nothing that a run could change.
    """
    is_as_inherited = inherited is not None and _declared(field) == _declared(inherited)
    is_plain = _has_only_bounds(field) and _is_plain(field.annotation) and field.default_factory is None
    has_own_table = isinstance(field.default, BaseModel) and not is_built_in(type(field.default))
    return (is_as_inherited or is_plain) and not has_own_table


def _declared(field: FieldInfo) -> tuple[Any, ...]:
    return field.annotation, field.metadata, field.default_factory


def _is_plain(annotation: Any) -> bool:
    if (origin := get_origin(annotation)) in (Union, UnionType, tuple):
        return all(map(_is_plain, get_args(annotation)))
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return is_built_in(annotation)
    return origin is Literal or annotation in (bool, int, float, str, NoneType, ...)


def _has_only_bounds(field: FieldInfo) -> bool:
    return all(type(each).__name__ in ("Ge", "Gt", "Le", "Lt") for each in field.metadata)


def as_floats(model: type[BaseModel], path: list[str], given: Numbers) -> Numbers:
    """A key's values as validation would give them. Raises `Diverging` if they are no column, or some are wrong."""
    field = _float_field(model, path) if plans_as_built_in(model) else None
    if field is None:
        raise Diverging(given.values)
    try:
        TypeAdapter(list[Annotated[float, field]]).validate_python(given.values.tolist())
    except ValidationError as error:
        wrong = int(error.errors()[0]["loc"][0])
        # Alone, the first wrong one gets its message.
        raise Diverging(np.sign(np.arange(len(given.values)) - wrong)) from None
    return Numbers(given.values.astype(float))


def _float_field(model: Any, path: list[str]) -> FieldInfo | None:
    *tables, name = path
    model = reduce(lambda outer, table: part_class(outer.model_fields[table]), tables, model)
    field, decorators = model.model_fields[name], model.__pydantic_decorators__
    is_float = field.annotation in (float, float | None) and _has_only_bounds(field)
    is_in_every_id = name not in (*model.later_keys, *model.label_keys)
    return field if is_float and is_in_every_id and not decorators.field_validators else None


def tables_of(parameters: BaseModel, prefix: str) -> Iterator[tuple[str, BaseModel]]:
    """The parameters and each table within them, by dotted key."""
    yield prefix, parameters
    for name, value in parameters:
        if isinstance(value, BaseModel):
            yield from tables_of(value, f"{prefix}.{name}")


def validate_together(parameters: BaseModel) -> None:
    """Apply the rules that hold between keys, as pydantic does after each key's own."""
    for _, table in tables_of(parameters, ""):
        for rule in type(table).__pydantic_decorators__.model_validators.values():
            if rule.info.mode == "after":
                rule.func(table)
