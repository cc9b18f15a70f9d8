"""Records: named tuples whose methods kernels can call.

The methods stay plain Python. They are compiled into a kernel that calls them, and only then.
"""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar

from numba import types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, overload_method

Record = TypeVar("Record", bound=type)
_OPTIONS = {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_ALIASES: dict[tuple[type, str], str] = {}
"""An overload holds for every named tuple in the process, and would hide fields. So each gets a name of its own."""


@infer_getattr
class _Methods(AttributeTemplate):
    key = types.BaseNamedTuple

    def generic_resolve(self, value: Any, name: str) -> Any:
        alias = _ALIASES.get((value.instance_class, name))
        return alias and self.context.resolve_getattr(value, alias)


def _offer(kind: type, name: str, method: Callable[..., Any]) -> None:
    alias = _ALIASES[kind, name] = f"{kind.__module__}.{kind.__name__}.{name}"
    offer = overload_method(types.BaseNamedTuple, alias, jit_options=_OPTIONS)
    offer(wraps(method)(lambda *_: method))


def standing_for(original: type) -> Callable[[Record], Record]:
    """Give a named tuple the methods of a class, in kernels. Its fields are the attributes that those read."""

    def register(kind: Record) -> Record:
        for name, method in vars(original).items():
            if inspect.isfunction(method) and not name.startswith("__"):
                _offer(kind, name, method)
        return kind

    return register


def record(kind: Record) -> Record:
    """Let kernels call a named tuple's own methods, with arguments by position."""
    return standing_for(kind)(kind)


def copied(kind: Any, original: Any) -> Any:
    """The named tuple of an object's attributes. Each gets its field's type, so that one kernel serves all."""
    values = []
    for name, field in kind.__annotations__.items():
        value = getattr(original, name)
        if field in (float, bool):
            value = field(value)
        values.append(copied(field, value) if hasattr(field, "_fields") else value)
    return kind(*values)
