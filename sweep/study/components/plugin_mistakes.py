"""Mistakes in a user's own component, each told in one line with its cure."""

from collections import abc
from types import FrameType
from typing import get_origin

from pydantic import BaseModel, ValidationError

from controllers import Controller
from forecasts import Source
from plants import Plant
from sweep.study.components.by_value import built_in_parent

_CURES = {
    "model-field-missing-annotation": "a class attribute has no type; write it like `level: float = 0.5`",
    "schema-for-unknown-type": "a field has a type that a study cannot hold; use numbers, text or lists of those",
}
_WITHOUT_STABLE_TEXT = (set, frozenset, abc.Set, abc.Callable)
"""Their text differs from process to process, and so would the ids of runs."""


def reworded(error: BaseException) -> str | None:
    """What pydantic means by the errors that a class's author meets most, with the cure."""
    if isinstance(error, ValidationError) and (first := error.errors()[0])["type"] == "frozen_instance":
        return (
            f"{error.title}.{first['loc'][0]} cannot be set, as runs share the class's instance; "
            "keep what changes in a plant's own_state, in the result of a controller's fit, "
            "or in a Policy that start(self, setting) returns"
        )
    return _CURES.get(str(getattr(error, "code", "")))


def written_in(frame: FrameType) -> str:
    """A frame's file; or its function, in a notebook or at a prompt, where the file's name is made up."""
    return frame.f_code.co_filename if "__file__" in frame.f_globals else frame.f_code.co_qualname


def flaw_of(model: type[BaseModel]) -> str | None:
    """Why a class cannot be a component, as the rest of a sentence that starts with its name."""
    if lacking := sorted(getattr(model, "__abstractmethods__", ())):
        return f"lacks {' and '.join(lacking)}; define them"
    if model.__init__ is not BaseModel.__init__:
        return "has an __init__; declare its parameters as typed fields instead, like `level: float = 0.5`"
    for name, field in model.model_fields.items():
        if (get_origin(field.annotation) or field.annotation) in _WITHOUT_STABLE_TEXT:
            return f"has a set or a function in its field {name}; use a list, or a name that selects one"
    tables = ["measures"] * issubclass(model, Controller | Plant) + ["step_columns"] * issubclass(
        model, Plant
    )
    for name in tables:
        if not isinstance(getattr(model, name, None), dict):
            return f'needs {name} as columns with their units; write it like {name} = {{"peak_kw": "kW"}}'
    return _passed_over(model)


def _passed_over(model: type[BaseModel]) -> str | None:
    """A method that the built-in parent never calls would give the parent's results under another name."""
    parent = built_in_parent(model)
    own = {name for base in model.__mro__[: model.__mro__.index(parent)] for name in vars(base)}
    if issubclass(parent, Controller) and own & {"decide", "start"} == {"decide"}:
        plans = parent.decide is Controller.decide and parent.start is not Controller.start
        cure = "define start(self, setting), and return a Policy that wraps super().start(setting)"
        return f"defines decide, which {parent.__name__} never calls; {cure}" if plans else None
    if issubclass(parent, Source) and own & {"predict", "fit", "fit_pv", "forecaster_of"} == {"predict"}:
        has_its_own_way = parent is not Source and parent.predict is Source.predict
        cure = "define fit, or derive from Source"
        return f"defines predict, which {parent.__name__} never calls; {cure}" if has_its_own_way else None
    return None
