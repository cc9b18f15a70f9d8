"""Short vectors of floats for compiled kernels. LLVM maps them to whatever SIMD the processor has.

Left to itself, the compiler spends longer entering and leaving a loop over a hundred levels than inside it.
Nothing here checks bounds, and arrays must be contiguous. A float beside a vector stands for one in every lane.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

LANES = 8
"""A cache line."""
TILE = 56
"""As many lanes as AVX2's sixteen registers hold, with two to spare for what is added to them."""
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_FLAGS = ("nnan", "nsz", "contract")


class _Lanes(types.Type):
    """Several vectors, as LLVM takes one long vector apart into floats unless its length is a power of two."""

    def __init__(self, width: int) -> None:
        super().__init__(f"Lanes({width})")
        self.count = width // LANES


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: _Lanes) -> None:
        super().__init__(manager, lanes, ir.ArrayType(_VECTOR, lanes.count))


def _addresses(context: Any, builder: Any, kind: Any, array: Any, first: Any, count: int) -> list[Any]:
    data = context.make_array(kind)(context, builder, array).data
    starts = (builder.add(first, first.type(index * LANES)) for index in range(count))
    return [builder.bitcast(builder.gep(data, [start]), _VECTOR.as_pointer()) for start in starts]


def _read(builder: Any, address: Any) -> Any:
    return builder.load(address, align=8, typ=_VECTOR)


def _smaller(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", left, right), left, right)


def _vectors(builder: Any, value: Any, count: int) -> list[Any]:
    if value.type != ir.DoubleType():
        return cgutils.unpack_tuple(builder, value, count)
    one = builder.insert_element(_VECTOR(None), value, ir.IntType(32)(0))
    return [builder.shuffle_vector(one, one, ir.VectorType(ir.IntType(32), LANES)(None))] * count


def _loading(lanes: _Lanes) -> Any:
    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        addresses = _addresses(context, builder, signature.args[0], given[0], given[1], lanes.count)
        return cgutils.pack_array(builder, [_read(builder, address) for address in addresses])

    return intrinsic(lambda _, array, first: (lanes(array, types.int64), emit))


load = _loading(_Lanes(LANES))
"""array[first : first + LANES]"""
load_tile = _loading(_Lanes(TILE))
"""array[first : first + TILE]"""


@intrinsic
def filled(_: Any, value: Any) -> Any:
    """LANES lanes that all hold the value."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        return cgutils.pack_array(builder, _vectors(builder, given[0], 1))

    return _Lanes(LANES)(types.float64), emit


@intrinsic
def store(_: Any, array: Any, first: Any, lanes: Any) -> Any:
    """array[first : first + their width] = lanes"""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> None:
        addresses = _addresses(context, builder, array, given[0], given[1], lanes.count)
        for vector, address in zip(_vectors(builder, given[2], lanes.count), addresses, strict=True):
            builder.store(vector, address, align=8)

    return types.none(array, types.int64, lanes), emit


def _lane_by_lane(operation: Callable[[Any, Any, Any], Any]) -> Any:
    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        sides = (_vectors(builder, side, signature.return_type.count) for side in given)
        return cgutils.pack_array(builder, [operation(builder, *pair) for pair in zip(*sides, strict=True)])

    return intrinsic(lambda _, left, right: (left(left, left if right == left else types.float64), emit))


@intrinsic
def lowered(_: Any, lanes: Any, array: Any, first: Any, share: Any, cost: Any) -> Any:
    """minimum(lanes, cost + (1 − share)·array[first:] + share·array[first + 1 :])

    One vector is finished before the next is begun, as a whole tile of each term would not fit the registers.
    """

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        starts = given[2], builder.add(given[2], given[2].type(1))
        rows = [_addresses(context, builder, array, given[1], start, lanes.count) for start in starts]
        weights = builder.fsub(given[3].type(1.0), given[3]), given[3]
        lower = []
        for vector, *addresses in zip(_vectors(builder, given[0], lanes.count), *rows, strict=True):
            [total] = _vectors(builder, given[4], 1)
            for weight, address in zip(weights, addresses, strict=True):
                term = builder.fmul(_read(builder, address), *_vectors(builder, weight, 1), flags=_FLAGS)
                total = builder.fadd(term, total, flags=_FLAGS)
            lower.append(_smaller(builder, vector, total))
        return cgutils.pack_array(builder, lower)

    return lanes(lanes, array, types.int64, types.float64, types.float64), emit


def _across_lanes(name: str) -> Any:
    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        kind = ir.FunctionType(ir.DoubleType(), [_VECTOR])
        reduce = cgutils.get_or_insert_function(
            builder.module, kind, f"llvm.vector.reduce.{name}.v{LANES}f64"
        )
        return builder.call(reduce, _vectors(builder, given[0], 1), fastmath=_FLAGS)

    return intrinsic(lambda _, lanes: (types.float64(_Lanes(LANES)), emit))


add = _lane_by_lane(lambda builder, a, b: builder.fadd(a, b, flags=_FLAGS))
subtract = _lane_by_lane(lambda builder, a, b: builder.fsub(a, b, flags=_FLAGS))
multiply = _lane_by_lane(lambda builder, a, b: builder.fmul(a, b, flags=_FLAGS))
minimum = _lane_by_lane(_smaller)
maximum = _lane_by_lane(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
least = _across_lanes("fmin")
most = _across_lanes("fmax")
