"""A hash of a class and of all that travels with it, the same in every process.

It follows the steps of pickling, so that nothing is sent that is not hashed. A pickle's own bytes will not do: they
hold paths, line numbers, addresses, the order of sets and which equal values happen to be one object.
"""

import dataclasses
import pickle
import sys
import types
import uuid
from collections import ChainMap
from collections.abc import Iterator, MutableMapping
from datetime import date, time, timedelta
from enum import Enum
from hashlib import sha256
from numbers import Number
from pathlib import Path, PurePath
from typing import Any, TypeVar

import numpy as np
from pydantic import BaseModel
from pydantic.fields import FieldInfo, ModelPrivateAttr

from sweep.study.components.by_value import (
    OUR_PACKAGES,
    Home,
    Namespace,
    OutOfReach,
    Pickler,
    is_component,
    is_installed,
    package_of,
)

_ATOMS = (type(None), bool, int, float, complex, str, type(Ellipsis), type(NotImplemented))
_WRITTEN_IN_FULL = (*_ATOMS, bytes, Number, np.generic, date, time, timedelta, PurePath, Enum)
_OF_CODE = (
    *("co_code", "co_consts", "co_names", "co_varnames", "co_freevars", "co_cellvars", "co_exceptiontable"),
    *("co_argcount", "co_posonlyargcount", "co_kwonlyargcount", "co_flags"),
)


class Fingerprint:
    def __init__(self, pickler: Pickler) -> None:
        self._pickler = pickler
        self._known: MutableMapping[int, tuple[bytes, Any]] = {}
        """By id, and with the value, so that no other takes its id."""
        self.trail: list[Any] = []
        """The values that are being hashed, from the outermost; after an error, the way to its cause."""

    def of(self, value: Any) -> bytes:
        if type(value) in _ATOMS:
            return ascii(value).encode()
        if id(value) not in self._known:
            self._known[id(value)] = f"circle {len(self.trail)}".encode(), value
            self.trail.append(value)
            found = sha256()
            for piece in self._pieces(value):
                found.update(b"%d:" % len(piece))
                found.update(piece)
            self._known[id(value)] = found.digest(), self.trail.pop()
        return self._known[id(value)][0]

    def _apart(self, member: Any) -> bytes:
        """The hash of a set's member, which must not depend on those that came before."""
        known, self._known = self._known, ChainMap({}, self._known)
        found, self._known = self.of(member), known
        return found

    def _pieces(self, value: Any) -> Iterator[bytes]:
        kind = type(value)
        yield kind.__name__.encode()
        if kind in (bytes, bytearray):
            yield value
        elif kind in (set, frozenset):
            yield from sorted(map(self._apart, value))
        elif kind is dict:
            for item in value.items():
                self.trail.append(_Named(item[0]))
                yield from map(self.of, item)
                self.trail.pop()
        else:
            for part in value if kind in (list, tuple) else self._parts(value):
                yield self.of(part)

    def _parts(self, value: Any) -> list[Any]:
        kind = type(value)
        if kind in (Home, Namespace):
            return []
        if kind is types.CodeType:
            return [getattr(value, name) for name in _OF_CODE]
        if kind is TypeVar:
            return [value.__name__]
        if kind is FieldInfo:  # its description is there only if the source could be read
            asked = [name for name in kind.__slots__ if name != "description" and name[0] != "_"]
            return [getattr(value, name, None) for name in asked]
        if kind is ModelPrivateAttr:  # its other attributes are caches
            return [value.default, value.default_factory]
        if kind.__name__ == "Decorator" and package_of(kind.__module__) == "pydantic":
            return [value.func, value.info]  # and not the address of its class
        if (contents := _numbers_in(value)) is not None:
            return contents
        if steps := self._pickler.by_value(value):
            if isinstance(value, type):
                steps[2][1].pop("__doc__", None)  # that of a dataclass may hold addresses
            return [*steps[1:3], *_installed_text(value)]
        if isinstance(value, types.ModuleType):
            return _in_library(value.__name__, "")
        if isinstance(value, type | types.FunctionType):
            return _in_library(value.__module__, value.__qualname__)
        reducer = self._pickler.dispatch_table.get(kind)
        reduced = reducer(value) if reducer else value.__reduce_ex__(4)
        if not isinstance(reduced, str):
            return [list(step) if isinstance(step, Iterator) else step for step in reduced]
        if self._pickler.is_own(module := pickle.whichmodule(value, reduced)):  # type: ignore[attr-defined]
            raise TypeError(f"a {kind.__name__} is pickled by its name alone")
        return _in_library(module, reduced)

    def culprit(self) -> str:
        """After an error: the name of the variable or attribute that holds its cause, and where that is used."""
        place, names = "", list[str]()
        for value in self.trail:
            if isinstance(value, type | types.FunctionType | types.ModuleType):
                place, names = getattr(value, "__qualname__", value.__name__), []
            elif isinstance(value, _Named) and isinstance(value.key, str) and not value.key.startswith("__"):
                names.append(value.key)
            elif isinstance(value, types.CellType):
                function = next(each for each in self.trail[::-1] if isinstance(each, types.FunctionType))
                cells = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
                names += [name for name, cell in cells if cell is value]
        return f"{names[0] if names else 'a value'} in {place}"


class _Named:
    def __init__(self, key: Any) -> None:
        self.key = key


def _in_library(module: str, name: str) -> list[Any]:
    """What is left to an import counts by its name and its library's version. Components have their own."""
    package = package_of(module)
    version = None if package in OUR_PACKAGES else getattr(sys.modules.get(package), "__version__", None)
    return [module, name, str(version)]


def _installed_text(value: Any) -> list[bytes]:
    """A class of an installed package may import any other part of it while it runs."""
    module = sys.modules.get(value.__module__) if isinstance(value, type) else None
    if not (module and is_installed(getattr(module, "__file__", None)) and is_component(value)):
        return []
    folders = getattr(sys.modules[package_of(module.__name__)], "__path__", ())
    return [file.read_bytes() for folder in folders for file in sorted(Path(folder).rglob("*.py"))]


def _numbers_in(value: Any) -> list[Any] | None:
    """The contents of an array or a table, without their layout in memory; None for anything else."""
    pandas, torch = sys.modules.get("pandas"), sys.modules.get("torch")
    if type(value) is np.ndarray:
        if value.dtype.names:  # the gaps between fields, as in scikit-learn's trees, hold whatever was there
            return [{name: value[name] for name in value.dtype.names}]
        return [value.dtype.str, value.shape, value.tolist() if value.dtype.hasobject else value.tobytes()]
    if pandas and type(value) is pandas.DataFrame:
        return [value.index, value.columns, value.attrs, *(_cells(column) for _, column in value.items())]
    if pandas and type(value) is pandas.Series:
        return [value.index, value.name, value.attrs, _cells(value)]
    if pandas and isinstance(value, pandas.Index):
        return [list(value.names), getattr(value, "freqstr", None), _cells(value)]
    if torch and isinstance(value, torch.Tensor):  # its pickle holds its address
        flat = value.detach().cpu().reshape(-1).contiguous()
        return [str(value.dtype), tuple(value.shape), flat.view(torch.uint8).numpy()]
    return None


def _cells(column: Any) -> list[Any]:
    if isinstance(column.dtype, np.dtype):
        return [column.to_numpy()]
    zoned = column.dtype.kind == "M" and hasattr(column.dtype, "tz")
    return [column.dtype, column.array.tz_convert(None).to_numpy() if zoned else list(column.array)]


def fingerprint(model: Any, pickler: Pickler) -> str:
    """Raises `OutOfReach`, which names what cannot be hashed."""
    hasher = Fingerprint(pickler)
    try:
        return hasher.of(model).hex()[:20]
    except OutOfReach:
        raise
    except Exception as error:
        raise OutOfReach(
            f"{hasher.culprit()} cannot be pickled ({' '.join(str(error).split())}); "
            "make or open it in the method that uses it, or keep only its data, such as arrays"
        ) from None


def labelled(value: Any) -> Any:
    """A key's value, with a label such as "<Net 3fa2…>" for each object whose text does not tell its content."""
    if _is_written_in_full(value):
        return value
    if isinstance(value, dict):
        return {key: labelled(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [labelled(each) for each in value]
    try:
        content = fingerprint(value, Pickler(Home(""), ()))
    except OutOfReach:  # nothing would show a change, so its runs are never reused
        content = uuid.uuid4().hex[:20]
    return f"<{getattr(value, '__name__', type(value).__name__)} {content}>"


def _is_written_in_full(value: Any) -> bool:
    if isinstance(value, _WRITTEN_IN_FULL):
        return True
    if isinstance(value, BaseModel):
        value = dict(value)
    elif dataclasses.is_dataclass(value) and not isinstance(value, type):
        value = [getattr(value, field.name) for field in dataclasses.fields(value)]
    members = list(value.values()) if isinstance(value, dict) else value
    return isinstance(members, list | tuple | set | frozenset) and all(map(_is_written_in_full, members))
