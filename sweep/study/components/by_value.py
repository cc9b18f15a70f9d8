"""Pickling a user's classes together with all that their code refers to, so that they load anywhere, as copies.

cloudpickle alone will not do. It leaves what is importable to an import, which a worker may lack or have made
before an edit. In its own process it loads a class over the original, and it mishandles caches and schemas.
"""

import builtins
import dataclasses
import dis
import functools
import io
import marshal
import sys
import threading
import types
from collections.abc import Collection, Iterator
from enum import EnumMeta
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple, NewType, cast

import cloudpickle
from pydantic import BaseModel

OUR_PACKAGES = {"plants", "forecasts", "controllers", "results", "sweep"}
_MADE_WITH_A_CLASS = {
    *("__module__", "__slots__", "__slotnames__", "__firstlineno__", "_abc_impl", "__signature__"),
    *("__annotate_func__", "__annotations_cache__", "__pydantic_complete__", "__pydantic_core_schema__"),
    *("__pydantic_validator__", "__pydantic_serializer__", "__pydantic_setattr_handlers__"),
    "__pydantic_parent_namespace__",
}
_SUBCLASS_HOOKS = ("__init_subclass__", "__pydantic_init_subclass__")
_GLOBAL_READS = {"LOAD_GLOBAL", "LOAD_NAME", "LOAD_FROM_DICT_OR_GLOBALS"}
_HEAP_TYPE = 1 << 9
_CACHED_FUNCTION = type(functools.cache(len))
_DISPATCHING = cast(Any, functools.singledispatch(len)).__code__
_LOCKS = {type(threading.Lock()): threading.Lock, type(threading.RLock()): threading.RLock}


class OutOfReach(Exception):
    """Code uses something that a copy of it would lack. The message says what, and gives the cure."""


class Home:
    """The private modules that hold the copies, from which they can be pickled by name."""

    def __init__(self, name: str) -> None:
        self.name, self.modules = name, [types.ModuleType(name)]
        self.classes: list[type] = []
        self.hooks: list[tuple[type, str, Any]] = []

    def __reduce__(self) -> tuple[Any, ...]:
        return Home, (self.name,)

    def finish(self) -> None:
        """What must wait until every class is whole."""
        sys.modules.update({module.__name__: module for module in self.modules})
        for hook in self.hooks:
            setattr(*hook)
        for model in self.classes:
            if issubclass(model, BaseModel):
                model.model_rebuild(force=True, raise_errors=False, _parent_namespace_depth=0)


class Namespace(NamedTuple):
    """Stands for a module's globals, which its functions share. Each of them adds those that it reads."""

    home: Home
    place: dict[str, Any]

    def __reduce__(self) -> tuple[Any, ...]:
        return _new_module, tuple(self)


def package_of(module: str) -> str:
    return module.partition(".")[0]


def is_installed(file: str | None) -> bool:
    return bool({"site-packages", "dist-packages"} & {*Path(file or "").parts})


def is_importable(thing: Any) -> bool:
    found: Any = sys.modules.get(thing.__module__)
    for name in thing.__qualname__.split("."):
        found = getattr(found, name, None)
    return getattr(found, "__func__", found) is thing


def is_built_in(model: type) -> bool:
    return package_of(model.__module__) in OUR_PACKAGES and is_importable(model)


def built_in_parent(model: type) -> type:
    return next(base for base in model.__mro__ if is_built_in(base))


def is_component(model: type) -> bool:
    return issubclass(model, BaseModel) and any(map(is_built_in, model.__mro__))


def _instructions(code: types.CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for inner in code.co_consts:
        yield from _instructions(inner) if isinstance(inner, types.CodeType) else ()


def _imported_packages(function: types.FunctionType) -> Iterator[str]:
    steps = [step for step in _instructions(function.__code__) if step.opname != "EXTENDED_ARG"]
    for level, step in zip(steps, steps[2:], strict=False):
        if step.opname == "IMPORT_NAME":
            yield package_of(function.__globals__.get("__package__") or "" if level.argval else step.argval)


class Pickler(cloudpickle.Pickler):
    """Takes the user's own code by value, and leaves libraries to an import.

    Own code is what is not installed, and the installed `packages`.
    """

    def __init__(self, home: Home, packages: Collection[str]) -> None:
        self.file = io.BytesIO()
        super().__init__(self.file)
        self._home, self._packages, self._namespaces = home, packages, dict[int, Namespace]()

    def is_own(self, module: str | None) -> bool:
        package = package_of(module or "__main__")
        if package in OUR_PACKAGES or package in sys.stdlib_module_names:
            return False
        file = getattr(sys.modules.get(module or ""), "__file__", None)
        if package == "__main__" or module not in sys.modules:
            return True
        if file is None:  # a folder without an __init__.py, or a part of a compiled library
            folders = getattr(sys.modules[module], "__path__", None)
            if folders is None:
                return package == module or self.is_own(package)
            return package in self._packages or not any(map(is_installed, folders))
        return file.endswith(".py") and (package in self._packages or not is_installed(file))

    def reducer_override(self, value: Any) -> Any:
        return self.by_value(value) or super().reducer_override(value)

    def by_value(self, value: Any) -> tuple[Any, ...] | None:
        """How a value is made again, in the form of `__reduce__`; None if the usual way serves."""
        kind = type(value)
        if issubclass(kind, type):
            return self._class(value) if value.__flags__ & _HEAP_TYPE and self._travels(value) else None
        if kind is types.FunctionType:
            return self._function(value) if self._travels(value) else None
        if kind is types.ModuleType and self.is_own(value.__name__):
            names = {name: each for name, each in sorted(vars(value).items()) if not _is_of_import(name)}
            return _same, (self._namespace(vars(value)),), names, None, None, _fill
        if kind is types.CodeType:
            return marshal.loads, (marshal.dumps(value),)  # with its file and lines, for tracebacks
        if kind is types.CellType:
            try:
                return _new_cell, (), {"cell_contents": value.cell_contents}, None, None, _fill
            except ValueError:
                return _new_cell, ()
        if kind is _CACHED_FUNCTION and self._travels(value):
            return _cached, (value.__wrapped__, value.cache_parameters())
        if kind is functools.cached_property:
            return kind, (value.func,), {"attrname": value.attrname}
        if kind.__name__ == "CPUDispatcher" and self.is_own(value.py_func.__module__):  # Numba's
            return kind, (value.py_func, value.locals, value.targetoptions)
        if kind is NewType:
            return kind, (value.__name__, value.__supertype__)
        if value is dataclasses.MISSING:
            return getattr, (dataclasses, "MISSING")
        return (_new_lock, (_LOCKS[kind] is threading.RLock,)) if kind in _LOCKS else None

    def _travels(self, thing: Any) -> bool:
        return self.is_own(thing.__module__) or not is_importable(thing)

    def _namespace(self, names: dict[str, Any]) -> Namespace:
        place: dict[str, Any] = {key: names[key] for key in ("__file__", "__package__") if key in names}
        return self._namespaces.setdefault(id(names), Namespace(self._home, place))

    def _function(self, function: types.FunctionType) -> tuple[Any, ...]:
        code, names = function.__code__, function.__globals__
        if code is _DISPATCHING:  # it holds a cache of weak references
            return _dispatching, (), dict(vars(function)["registry"]), None, None, _fill_dispatching
        module: Any = sys.modules.get(names.get("__name__", ""))
        read = {}
        if getattr(module, "__dict__", None) is not names or self.is_own(module.__name__):
            used = dict.fromkeys(step.argval for step in _instructions(code) if step.opname in _GLOBAL_READS)
            read = {name: names[name] for name in used if name in names and not _is_of_import(name)}
            module = self._namespace(names)
            if not is_installed(code.co_filename):
                self._check_reach(function, used.keys() - read.keys())
        kept = ("__name__", "__qualname__", "__doc__", "__defaults__", "__kwdefaults__", "__annotations__")
        state = {name: getattr(function, name) for name in kept} | vars(function)
        arguments = code, module, function.__closure__, function.__qualname__
        return _new_function, arguments, (read, state), None, None, _fill_function

    def _check_reach(self, function: types.FunctionType, built_ins: Collection[str]) -> None:
        if "globals" in built_ins:
            raise OutOfReach(f"{function.__qualname__} calls globals(); use each global by its name")
        for package in _imported_packages(function):
            if package in sys.modules:
                own = self.is_own(package)
            else:
                spec = find_spec(package) if package and self.is_own(package) else None
                places = [spec.origin, *(spec.submodule_search_locations or ())] if spec else []
                own = bool(places) and not any(map(is_installed, places))
            if own:
                raise OutOfReach(
                    f"{function.__qualname__} imports your module {package} when it is called; "
                    "move that import to the top of the file or cell"
                )

    def _class(self, model: type) -> tuple[Any, ...]:
        if issubclass(model, BaseModel) and not model.__pydantic_complete__:
            model.model_rebuild(raise_errors=False, _parent_namespace_depth=0)
        given = vars(model)
        body = {"__slots__": given["__slots__"]} if "__slots__" in given else {}
        attributes = {
            name: value
            for name, value in sorted(given.items())
            if name not in _MADE_WITH_A_CLASS
            and not isinstance(value, types.MemberDescriptorType | types.GetSetDescriptorType)
            and (name != "__annotations__" or value)  # an empty one appears when it is first asked for
        }
        members: dict[str, Any] = {}
        if isinstance(model, EnumMeta):
            members = {name: dict(vars(member)) for name, member in given["_member_map_"].items()}
            body = {name: member["_value_"] for name, member in members.items()}
            made = {"__new__", *members, *(name for name in given if name[0] == name[-1] == "_" != name[1:2])}
            attributes = {
                name: value for name, value in attributes.items() if name not in made - {"_missing_"}
            }
        bases = given.get("__orig_bases__", model.__bases__)
        if issubclass(model, tuple) and "_fields" in given:
            bases = model.__bases__
        arguments = self._home, type(model), model.__name__, bases, body
        return _new_class, arguments, (self._home, attributes, members), None, None, _fill_class


def _is_of_import(name: str) -> bool:
    """Whether a global tells how its module was loaded, and nothing of what it does."""
    return name.startswith("__") and name.strip("_") in (
        *("name", "doc", "file", "path", "package", "spec", "loader", "cached", "builtins"),
        *("warningregistry", "annotations", "plugin"),
    )


def _same(value: Any) -> Any:
    return value


def _fill(target: Any, attributes: dict[str, Any]) -> None:
    for name, value in attributes.items():
        setattr(target, name, value)


def _new_module(home: Home, place: dict[str, Any]) -> types.ModuleType:
    module = types.ModuleType(f"{home.name}_{len(home.modules)}")
    vars(module).update(place, __builtins__=builtins)
    home.modules.append(module)
    return module


def _new_cell() -> types.CellType:
    return types.CellType()


def _new_lock(reentrant: bool) -> Any:
    return threading.RLock() if reentrant else threading.Lock()


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def _dispatching() -> Any:
    return functools.singledispatch(_same)


def _fill_dispatching(function: Any, registry: dict[type, Any]) -> None:
    for kind, implementation in registry.items():
        function.register(kind, implementation)


def _new_function(code: types.CodeType, module: types.ModuleType, closure: Any, name: str) -> Any:
    function = types.FunctionType(code, vars(module), closure=closure)
    function.__qualname__ = name
    return function


def _fill_function(function: types.FunctionType, state: tuple[dict[str, Any], dict[str, Any]]) -> None:
    function.__globals__.update(state[0])
    _fill(function, state[1])


def _new_class(home: Home, metaclass: type, name: str, bases: tuple[Any, ...], body: dict[str, Any]) -> type:
    module = home.modules[0]
    unique = f"{name}_{len(home.classes)}" if hasattr(module, name) else name
    body = {"__module__": home.name, "__qualname__": unique, **body}
    if issubclass(metaclass, type(BaseModel)):  # a schema made now would lack the fields, and yet be reused
        body["model_config"] = {"defer_build": True, "use_attribute_docstrings": False}

    def define(namespace: dict[str, Any]) -> None:
        for key, value in body.items():  # an enumeration's namespace must see each of them set
            namespace[key] = value

    model = types.new_class(name, bases, {"metaclass": metaclass}, define)
    setattr(module, unique, model)
    home.classes.append(model)
    return model


def _fill_class(model: Any, state: tuple[Home, dict[str, Any], dict[str, Any]]) -> None:
    home, attributes, members = state
    home.hooks += [(model, name, attributes[name]) for name in _SUBCLASS_HOOKS if name in attributes]
    _fill(model, {name: value for name, value in attributes.items() if name not in _SUBCLASS_HOOKS})
    for name, member in members.items():
        vars(model[name]).update(member)
