"""Plug-ins: a user's own code, which is part of a run's identity and travels to workers.

That of a component named like "my_file.py:MyClass" is its source text: of the named file, and of the files beside
it that it imports. Its modules get private names that hold a hash of text and place, so an edited file is loaded
afresh, and a user's `controllers.py` hides nothing of ours. For components given as classes, see `classes`.
"""

import ast
import atexit
import builtins
import shutil
import sys
import tempfile
import traceback
import weakref
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cached_property, lru_cache
from hashlib import sha256
from pathlib import Path
from types import ModuleType
from typing import Any

from results.store.location import why_not_local
from sweep.errors import StudyError
from sweep.study.components.by_value import OUR_PACKAGES, package_of
from sweep.study.components.plugin_mistakes import flaw_of, reworded, written_in


class Plugin(ABC):
    """It is installed as private modules, each with a weak reference to it as the global `__plugin__`."""

    @property
    @abstractmethod
    def title(self) -> str:
        """How messages name it."""

    @abstractmethod
    def digest_of(self, model: type) -> str:
        """A hash of the code that one of its classes runs."""

    @abstractmethod
    def contents(self) -> tuple[Any, ...]:
        """What a worker makes it from."""

    @abstractmethod
    def install(self) -> ModuleType:
        """Load it, unless this process has done so."""


@dataclass(frozen=True)
class SourceFiles(Plugin):
    folder: str
    """Where the driver found it."""
    sources: tuple[tuple[str, bytes], ...]
    """Each file's stem and text; the named file is the first."""

    @cached_property
    def digest(self) -> str:
        return sha256(repr(self.sources).encode()).hexdigest()[:20]

    @property
    def title(self) -> str:
        return f"{self.sources[0][0]}.py"

    def digest_of(self, model: type) -> str:
        return self.digest

    def contents(self) -> tuple[Any, ...]:
        return self.folder, self.sources

    def install(self) -> ModuleType:
        return self._module(self.sources[0][0])

    def _module(self, stem: str) -> ModuleType:
        name = "gridsweep_plugin_" + sha256(repr((self.folder, self.digest, stem)).encode()).hexdigest()[:20]
        if name not in sys.modules:
            module = sys.modules[name] = ModuleType(name)
            source = dict(self.sources)[stem]
            module.__file__ = str(_file_holding(source, Path(self.folder, f"{stem}.py")))
            vars(module)["__builtins__"] = vars(builtins) | {"__import__": self._import}
            vars(module)["__plugin__"] = weakref.ref(self)
            try:
                exec(compile(source, module.__file__, "exec"), vars(module))
            except BaseException:
                del sys.modules[name]
                raise
        return sys.modules[name]

    def _import(self, name: str, *arguments: Any, **keywords: Any) -> ModuleType:
        if name in dict(self.sources) and not _is_taken(name):
            return self._module(name)
        return builtins.__import__(name, *arguments, **keywords)


def _is_taken(name: str) -> bool:
    return name in OUR_PACKAGES or name in sys.stdlib_module_names


def _read(path: Path) -> bytes:
    return path.read_bytes().replace(b"\r\n", b"\n")


def _file_holding(source: bytes, original: Path) -> Path:
    """Tracebacks, help texts and Numba's cache need a real file: the original, or else a copy."""
    try:
        if _read(original) == source:
            return original
    except OSError:
        pass
    folder = tempfile.mkdtemp(prefix="gridsweep-plugin-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    copy = Path(folder, original.name)
    copy.write_bytes(source)
    return copy


@lru_cache(maxsize=256)
def _imported_names(source: bytes, file: str) -> list[str]:
    names = set()
    for node in ast.walk(ast.parse(source, file)):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            names.add(node.module)
    return sorted(name for name in names if "." not in name and not _is_taken(name))


def _gather(path: Path) -> SourceFiles:
    sources: dict[str, bytes] = {}
    waiting = [path]
    while waiting:
        file = waiting.pop()
        if file.stem not in sources:
            sources[file.stem] = _read(file)
            beside = (file.with_name(f"{name}.py") for name in _imported_names(sources[file.stem], str(file)))
            waiting += [other for other in beside if other.is_file()]
    return SourceFiles(str(path.parent), tuple(sources.items()))


def names_a_file(name: Any) -> bool:
    return isinstance(name, str) and (".py:" in name or name.endswith(".py"))


def load_class(name: str, folder: Path, base: type) -> Any:
    """The class that "file.py:Class" names. It must derive from `base`."""
    file, class_name = (name, "") if name.endswith(".py") else name.rsplit(":", 1)
    if reason := why_not_local(file):
        raise StudyError(reason)
    path = (folder / Path(file).expanduser()).absolute()
    if not path.is_file():
        raise StudyError(f"{path} does not exist; give its path from the study file's folder")
    module = _loaded(lambda: _gather(path).install(), path)
    fitting = [
        key
        for key, value in vars(module).items()
        if isinstance(value, type) and issubclass(value, base) and plugin_of(value)
    ]
    found = getattr(module, class_name, None)
    if class_name in fitting:
        if flaw := flaw_of(vars(module)[class_name]):
            raise StudyError(f"{class_name} in {file} {flaw}")
        return found
    if found is None and fitting:
        guess = get_close_matches(class_name, fitting, n=1, cutoff=0)[0]
        problem = f"{file} has no class {class_name}" if class_name else "the class is missing"
        raise StudyError(f'{problem}; did you mean "{file}:{guess}"?')
    raise StudyError(
        f"{file} must define {class_name or 'a class'} as a subclass of {public_name(base)}; "
        f"write `class {class_name or 'Mine'}({base.__name__}):`"
    )


def public_name(base: type) -> str:
    return f"{package_of(base.__module__)}.{base.__name__}"


def _loaded(load: Callable[[], ModuleType], path: Path) -> ModuleType:
    try:
        return load()
    except SyntaxError as error:
        raise StudyError(f"{error.filename}, line {error.lineno}: {error.msg}; correct the file") from None
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        own = [frame for frame in frames if Path(frame.filename).parent == path.parent]
        place = f"{own[-1].filename}, line {own[-1].lineno}" if own else str(path)
        raise StudyError(f"{place}: {_told(error)}") from None


def _told(error: BaseException) -> str:
    missing = isinstance(error, ModuleNotFoundError)
    cure = "install it, or put it beside the file as one .py file" if missing else "correct it"
    return reworded(error) or f"{type(error).__name__}: {' '.join(str(error).split())}; {cure}"


@contextmanager
def blaming_plugins(origin: str) -> Iterator[None]:
    """Planning calls a plug-in's methods. What they raise is bad input, and no defect of ours."""
    try:
        yield
    except StudyError:
        raise
    except Exception as error:
        frames = list(traceback.walk_tb(error.__traceback__))[::-1]
        lines = [
            f"{written_in(frame)}, line {line}" for frame, line in frames if "__plugin__" in frame.f_globals
        ]
        # A wrong signature, or a field of the wrong kind, fails in our code as it calls upon the class.
        called = [type(value) for frame, _ in frames[:4] for value in frame.f_locals.values()]
        classes = [_located(model) for model in called if plugin_of(model)]
        if not (places := lines + classes):
            raise
        raise StudyError(f"{origin}: {places[0]}: {_told(error)}") from error


def _located(model: type) -> str:
    file = getattr(sys.modules[model.__module__], "__file__", None)
    return f"{model.__name__} in {file}" if file else f"the class {model.__name__}"


def plugin_in(module: str) -> Plugin | None:
    reference = getattr(sys.modules.get(module), "__plugin__", None)
    return reference() if reference else None


def plugin_of(model: type) -> Plugin | None:
    """The plug-in that defines a class; None for a built-in one."""
    return plugin_in(model.__module__)
