"""Short vectors of floats for compiled kernels. LLVM maps them to whatever SIMD the processor has.

Left to itself, the compiler spends longer entering and leaving a loop over a hundred levels than inside it.
Nothing here checks bounds, and arrays must be contiguous. A float beside a vector stands for one in every lane.
Arithmetic, `min`, `max`, `abs`, `math.ceil` and `math.sqrt` work lane by lane, so that one formula can serve
floats and lanes.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 8
"""A cache line."""
TILE = 52
"""As many lanes as AVX2's sixteen registers hold, with three to spare for what is added to them."""
_FLAGS = ("nsz", "contract")


class _Lanes(types.Type):
    """Several vectors, as LLVM takes one long vector apart into floats unless its length is a power of two."""

    def __init__(self, width: int) -> None:
        super().__init__(f"Lanes({width})")
        size = math.gcd(width, LANES)
        self.vector, self.count = ir.VectorType(ir.DoubleType(), size), width // size


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: _Lanes) -> None:
        super().__init__(manager, lanes, ir.ArrayType(lanes.vector, lanes.count))


def _addresses(context: Any, builder: Any, kind: Any, array: Any, first: Any, lanes: _Lanes) -> list[Any]:
    start = builder.gep(context.make_array(kind)(context, builder, array).data, [first])
    starts = (builder.gep(start, [first.type(index * lanes.vector.count)]) for index in range(lanes.count))
    return [builder.bitcast(start, lanes.vector.as_pointer()) for start in starts]


def _read(builder: Any, address: Any, lanes: _Lanes) -> Any:
    return builder.load(address, align=8, typ=lanes.vector)


def _where_below(builder: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", left, right), then, otherwise)


def _smaller(builder: Any, left: Any, right: Any) -> Any:
    return _where_below(builder, left, right, left, right)


def _larger(builder: Any, left: Any, right: Any) -> Any:
    return _where_below(builder, right, left, left, right)


def _call(builder: Any, name: str, vector: Any, result: Any, flags: tuple[str, ...] = ()) -> Any:
    kind = ir.FunctionType(result, [vector.type])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{vector.type.count}f64")
    return builder.call(function, [vector], fastmath=flags)


def _vectors(builder: Any, value: Any, lanes: _Lanes) -> list[Any]:
    if value.type != ir.DoubleType():
        return cgutils.unpack_tuple(builder, value, lanes.count)
    one = builder.insert_element(lanes.vector(None), value, ir.IntType(32)(0))
    everywhere = ir.VectorType(ir.IntType(32), lanes.vector.count)(None)
    return [builder.shuffle_vector(one, one, everywhere)] * lanes.count


def _loading(lanes: _Lanes) -> Any:
    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        addresses = _addresses(context, builder, signature.args[0], given[0], given[1], lanes)
        return cgutils.pack_array(builder, [_read(builder, address, lanes) for address in addresses])

    return intrinsic(lambda _, array, first: (lanes(array, types.int64), emit))


load = _loading(_Lanes(LANES))
"""array[first : first + LANES]"""
load_tile = _loading(_Lanes(TILE))
"""array[first : first + TILE]"""


@intrinsic
def filled(_: Any, value: Any) -> Any:
    """LANES lanes that all hold the value."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        return cgutils.pack_array(builder, _vectors(builder, given[0], signature.return_type))

    return _Lanes(LANES)(types.float64), emit


@intrinsic
def store(_: Any, array: Any, first: Any, lanes: Any) -> Any:
    """array[first : first + their width] = lanes"""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> None:
        addresses = _addresses(context, builder, array, given[0], given[1], lanes)
        for vector, address in zip(_vectors(builder, given[2], lanes), addresses, strict=True):
            builder.store(vector, address, align=8)

    return types.none(array, types.int64, lanes), emit


def _lanes_among(*kinds: Any) -> _Lanes | None:
    """The one kind of lanes that these are, apart from floats."""
    others = set(kinds) - {types.float64}
    return others.pop() if len(others) == 1 and all(isinstance(kind, _Lanes) for kind in others) else None


def _lane_by_lane(operation: Callable[..., Any]) -> Any:
    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        if signature.return_type == types.float64:
            return operation(builder, *given)
        sides = (_vectors(builder, side, signature.return_type) for side in given)
        return cgutils.pack_array(builder, [operation(builder, *each) for each in zip(*sides, strict=True)])

    return emit


def _unary(spelling: Any, name: str) -> None:
    type_callable(spelling)(lambda _: lambda lanes: _lanes_among(lanes))
    lower_builtin(spelling, _Lanes)(
        _lane_by_lane(lambda builder, vector: _call(builder, name, vector, vector.type))
    )


def _binary(spelling: Any, operation: Callable[[Any, Any, Any], Any]) -> None:
    """Give an operator or a builtin its meaning for lanes."""
    emit = _lane_by_lane(operation)
    type_callable(spelling)(lambda _: lambda left, right: _lanes_among(left, right))
    for kinds in ((_Lanes, _Lanes), (_Lanes, types.float64), (types.float64, _Lanes)):
        lower_builtin(spelling, *kinds)(emit)


@intrinsic
def product(_: Any, left: Any, right: Any) -> Any:
    """left × right. Unlike the operator it is never fused with a sum, so it rounds as a plain loop would."""
    return left(left, right), _lane_by_lane(lambda builder, a, b: builder.fmul(a, b))


@intrinsic
def where_below(_: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """where(left < right, then, otherwise), also if all are floats."""
    kinds = left, right, then, otherwise
    return (_lanes_among(*kinds) or types.float64)(*kinds), _lane_by_lane(_where_below)


@intrinsic
def below(_: Any, lanes: Any, limit: Any) -> Any:
    """An integer whose bit i says whether lane i is below the limit."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        [left], [right] = (_vectors(builder, side, lanes) for side in given)
        bits = builder.bitcast(builder.fcmp_ordered("<", left, right), ir.IntType(LANES))
        return builder.zext(bits, ir.IntType(64))

    return types.int64(_Lanes(LANES), types.float64), emit


@intrinsic
def lowered(_: Any, lanes: Any, array: Any, first: Any, share: Any, cost: Any) -> Any:
    """minimum(lanes, cost + (1 − share)·array[first:] + share·array[first + 1 :])

    One vector is finished before the next is begun, as a whole tile of each term would not fit the registers.
    """

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        starts = given[2], builder.add(given[2], given[2].type(1))
        rows = [_addresses(context, builder, array, given[1], start, lanes) for start in starts]
        weights = builder.fsub(given[3].type(1.0), given[3]), given[3]
        lower = []
        for vector, *addresses in zip(_vectors(builder, given[0], lanes), *rows, strict=True):
            total = _vectors(builder, given[4], lanes)[0]
            for weight, address in zip(weights, addresses, strict=True):
                term = builder.fmul(
                    _read(builder, address, lanes), _vectors(builder, weight, lanes)[0], flags=_FLAGS
                )
                total = builder.fadd(term, total, flags=_FLAGS)
            lower.append(_smaller(builder, vector, total))
        return cgutils.pack_array(builder, lower)

    return lanes(lanes, array, types.int64, types.float64, types.float64), emit


def _across_lanes(name: str, operation: Callable[[Any, Any, Any], Any]) -> Any:
    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        vectors = _vectors(builder, given[0], signature.args[0])
        while len(vectors) > 1:  # as a tree, so that few operations wait for each other
            vectors = [*vectors[2:], operation(builder, *vectors[:2])]
        return _call(builder, f"vector.reduce.{name}", vectors[0], ir.DoubleType(), ("nnan", "nsz"))

    return intrinsic(lambda _, lanes: (types.float64(lanes), emit))


_unary(abs, "fabs")
_unary(math.ceil, "ceil")
_unary(math.sqrt, "sqrt")
_binary(operator.add, lambda builder, a, b: builder.fadd(a, b, flags=_FLAGS))
_binary(operator.sub, lambda builder, a, b: builder.fsub(a, b, flags=_FLAGS))
_binary(operator.mul, lambda builder, a, b: builder.fmul(a, b, flags=_FLAGS))
_binary(operator.truediv, lambda builder, a, b: builder.fdiv(a, b, flags=_FLAGS))
_binary(min, _smaller)
_binary(max, _larger)
least = _across_lanes("fmin", _smaller)
most = _across_lanes("fmax", _larger)
