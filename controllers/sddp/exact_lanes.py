"""What the passes need beside `controllers.solvers.lanes` to round in each lane as a plain loop would."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


def _vectors(builder: Any, given: Any) -> Any:
    return zip(*(cgutils.unpack_tuple(builder, lanes) for lanes in given), strict=True)


@intrinsic
def product(_: Any, left: Any, right: Any) -> Any:
    """left × right. Unlike `multiply`, it is never fused with the sum that follows."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        return cgutils.pack_array(builder, [builder.fmul(*pair) for pair in _vectors(builder, given)])

    return left(left, left), emit


@intrinsic
def where_less(_: Any, left: Any, right: Any, chosen: Any, otherwise: Any) -> Any:
    """where(left < right, chosen, otherwise)"""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        picked = [
            builder.select(builder.fcmp_ordered("<", one, other), *options)
            for one, other, *options in _vectors(builder, given)
        ]
        return cgutils.pack_array(builder, picked)

    return left(left, left, left, left), emit


@intrinsic
def all_less(_: Any, left: Any, right: Any) -> Any:
    """all(left < right), for LANES lanes"""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        [(one, other)] = _vectors(builder, given)
        bits = ir.IntType(one.type.count)
        less = builder.bitcast(builder.fcmp_ordered("<", one, other), bits)
        return builder.icmp_unsigned("==", less, bits(-1))

    return types.boolean(left, left), emit
