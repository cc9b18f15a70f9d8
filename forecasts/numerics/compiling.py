"""`@compiled`: Numba's `njit`, with a cache on disk that never holds code for another version of Gridsweep.

Numba's own cache looks only at a kernel's file, though the machine code also holds the constants, the kernels and
the order of the named tuples' fields that come from other files. And pip leaves that cache in place when it
upgrades. Here the name of each cache file holds two hashes:

- of the kernel's module and all of our code that it imports, directly or not. Any other edit recompiles nothing;
- of the processor and the libraries that compile, so that machines which share a disk never write to one file.

The files lie where Numba puts them, which is a place of its own for each installation.

One process at a time compiles a kernel, and the others then find it in the cache.
"""

import gc
import inspect
import pickle
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, suppress
from contextvars import ContextVar
from functools import cache, partial
from hashlib import sha256
from pathlib import Path
from types import FunctionType
from typing import Any

import llvmlite
import numba
import numpy as np
from filelock import FileLock
from numba.core import caching, registry, sigutils
from numba.core.compiler_lock import global_compiler_lock
from numba.core.types.containers import BaseTuple

from forecasts.numerics.code_hash import code_hash, with_imports
from forecasts.numerics.linking import CalledBySymbol, callees_of, provide

OWN_TURN = ContextVar("own_turn", default=False)
"""Whether the kernel that is being compiled has a lock of its own."""


@cache
def _code_key(source: Path) -> str:
    return code_hash(with_imports(source))[:12]


@cache
def _machine_key() -> str:
    processor = registry.cpu_target.target_context.codegen().magic_tuple()
    machine = processor, numba.__version__, llvmlite.__version__, np.__version__
    return sha256(repr(machine).encode()).hexdigest()[:8]


def _named_tuples(kinds: Iterable[Any]) -> Iterator[Any]:
    for kind in kinds:
        if isinstance(kind, BaseTuple):
            yield from [kind] if hasattr(kind, "instance_class") else []
            yield from _named_tuples(kind)


def _definition(kind: type) -> tuple[Any, ...]:
    """Of a named tuple: its fields, and if it is a record the code of its methods."""
    has_methods = any(inspect.isfunction(value) for name, value in vars(kind).items() if name[0] != "_")
    return kind._fields, has_methods and _code_key(Path(inspect.getfile(kind)))  # type: ignore[attr-defined]


class _KeyedFiles(caching.CompileResultCacheImpl):
    def __init__(self, function: Callable[..., Any]) -> None:
        self.source = Path(inspect.getfile(function))
        self.record = getattr(function, "record", None)
        super().__init__(function)

    def get_filename_base(self, fullname: str, abiflags: str) -> str:
        keys = [super().get_filename_base(fullname, abiflags), _code_key(self.source), _machine_key()]
        if self.record:
            keys.append(self.record.__name__)
        return ".".join(keys)

    def reduce(self, result: Any) -> Any:
        return callees_of(result), super().reduce(result)

    def rebuild(self, context: Any, stored: Any) -> Any:
        callees, result = stored
        provide(callees)
        return super().rebuild(context, result)


class _KeyedCache(caching.FunctionCache):
    """A cache only saves time, so a file that cannot be read or written means compiling, and no error."""

    _impl_class = _KeyedFiles

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        """A kernel may be given a named tuple whose module it does not import."""
        arguments, _ = sigutils.normalize_signature(signature)
        return super()._index_key(signature, codegen), tuple(
            _definition(each.instance_class) for each in _named_tuples(arguments)
        )

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except (
            OSError,
            EOFError,
            pickle.UnpicklingError,
            AttributeError,
            ImportError,
        ):  # a record may be gone
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            super().save_overload(signature, result)
        with suppress(OSError):
            self._prune()

    def turn(self) -> FileLock:
        return FileLock(Path(self.cache_path, f"{self._impl.filename_base}.nbl"))

    def _prune(self) -> None:
        """Delete what was compiled from other versions of this module, and from modules that are gone."""
        source = self._impl.source
        for file in Path(self.cache_path).glob("*.nb[icl]"):
            module, *rest = file.name.split(".")
            outdated = module == source.stem and _code_key(source) not in rest
            if outdated or not source.with_stem(module).exists():
                file.unlink(missing_ok=True)


class _Kernel(registry.CPUDispatcher):
    def compile(self, signature: Any) -> Any:
        if tuple(sigutils.normalize_signature(signature)[0]) in self.overloads:
            return super().compile(signature)
        with ExitStack() as held:
            held.callback(OWN_TURN.reset, OWN_TURN.set(True))
            held.enter_context(global_compiler_lock)  # first, so that waiting counts as compiling
            if gc.isenabled():  # collecting would take a tenth of the time
                gc.disable()
                held.callback(gc.enable)
            if isinstance(self._cache, _KeyedCache):
                with suppress(OSError, NotImplementedError):  # with no place for the lock, go on without it
                    held.enter_context(self._cache.turn())
            return super().compile(signature)


class _PublicKernel(CalledBySymbol, _Kernel):
    pass


def compiled(function: Callable[..., Any] | None = None, /, **options: Any) -> Any:
    """Make a function a kernel, as `@compiled`, or with options of `njit`: `@compiled(fastmath=True)`.

    A private kernel is compiled into its callers. A public one is compiled once, and they call it (see `linking`).
    """
    if function is None:
        return partial(compiled, **options)
    kernel = numba.njit(no_cfunc_wrapper=True, **options)(function)
    is_public = function.__qualname__.isidentifier() and not function.__name__.startswith("_")
    kernel.__class__ = _PublicKernel if is_public and "inline" not in options else _Kernel
    # Numba raises the first if it finds no folder to write to; the second means that the source is not on disk.
    with suppress(RuntimeError, OSError):
        kernel._cache = _KeyedCache(function)
    return kernel


def compiled_for(record: type, function: Any) -> Any:
    """A function's kernel for one kind of record. It has files of its own, so that several compile side by side."""
    own: Any = FunctionType(function.__code__, function.__globals__)
    own.record = record
    return compiled(own)
