"""Calls from one kernel to another that leave each compiled once.

Numba copies a callee's code into its caller, and optimises it again there, and again in the caller's callers. Here
the caller holds only a symbol, which stands for the callee's machine code in this process.
"""

from functools import cached_property
from hashlib import sha256
from pkgutil import resolve_name
from typing import Any

from llvmlite import binding
from numba import types
from numba.core import cgutils, imputils, registry
from numba.extending import intrinsic

Callee = tuple[str, tuple[Any, ...]]
"""A kernel's module and name, and the types of its arguments."""
_PROVIDED: dict[str, Callee] = {}


def _symbol_of(callee: Callee, kernel: Any) -> tuple[str, Any]:
    """Compile or load a kernel, and return its symbol and signature."""
    kernel.compile(callee[1])
    result = kernel.overloads[callee[1]]
    symbol = "gridsweep_" + sha256(repr(callee).encode()).hexdigest()[:24]
    binding.add_symbol(symbol, result.library.get_pointer_to_function(result.fndesc.llvm_func_name))
    _PROVIDED[symbol] = callee
    return symbol, result.signature


def callees_of(result: Any) -> list[Callee]:
    """What must be provided before a compiled function is loaded into another process."""
    code = result.library.get_llvm_str()
    return [callee for symbol, callee in _PROVIDED.items() if symbol in code]


def provide(callees: list[Callee]) -> None:
    for callee in callees:
        _symbol_of(callee, resolve_name(callee[0]))


class CalledBySymbol(registry.CPUDispatcher):
    """A kernel at the top of its module. Other kernels give it all of its arguments, by position."""

    @cached_property
    def _numba_type_(self) -> Any:
        def call(_: Any, *given: Any) -> Any:
            kinds = tuple(map(types.unliteral, given))
            symbol, signature = _symbol_of((f"{self.__module__}:{self.__name__}", kinds), self)

            def emit(context: Any, builder: Any, _: Any, packed: Any) -> Any:
                convention, returned = context.call_conv, signature.return_type
                form = convention.get_function_type(returned, kinds)
                function = cgutils.get_or_insert_function(builder.module, form, symbol)
                arguments = cgutils.unpack_tuple(builder, packed[0], len(kinds))
                status, value = convention.call_function(builder, function, returned, kinds, arguments)
                with cgutils.if_unlikely(builder, status.is_error):
                    convention.return_status_propagate(builder, status)
                return imputils.impl_ret_new_ref(context, builder, returned, value)

            return signature.return_type(types.StarArgTuple.from_types(kinds)), emit

        self._call = intrinsic(call)
        self.typingctx.refresh()
        return self.typingctx.resolve_value_type(self._call)
