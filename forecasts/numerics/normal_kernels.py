"""NumPy's `default_rng(words).standard_normal`, bit for bit, with no generator to set up for each stream.

The words are hashed as by `SeedSequence` into the state of PCG64 (O'Neill, XSL RR 128/64), whose output goes
through the ziggurat of Marsaglia and Tsang. A 128-bit number is a pair of its high and its low half.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, uint64
from numba.np.random import _constants as ziggurat
from numpy.typing import NDArray

from forecasts.numerics.compiling import compiled
from forecasts.parameters import Array

BLOCK_STEPS = 24
"""Each stream gives this many steps of every path."""

Wide = tuple[np.uint64, np.uint64]

_MULTIPLIER = np.uint64(0x2360ED051FC65DA4), np.uint64(0x4385DF649FCCF645)
_ONE, _TWO = (np.uint64(0), np.uint64(1)), (np.uint64(0), np.uint64(2))
_WORD = 2**32 - 1
_POOL_WORDS = 4
_SIGNED_WIDTHS = np.concatenate([ziggurat.wi_double, -ziggurat.wi_double])
"""The ninth bit picks the sign here, as a branch on it would be mispredicted half of the time."""
_SURELY_INSIDE = ziggurat.ki_double.astype(np.int64)
_DENSITIES = ziggurat.fi_double
_TAIL_START, _TAIL_SCALE = ziggurat.ziggurat_nor_r, ziggurat.ziggurat_nor_inv_r


@extending.intrinsic
def _multiply_add(typing: Any, value: Any, factor: Any, term: Any) -> Any:
    """value · factor + term, in 128 bits, for which Numba has no type."""

    def generate(context: Any, builder: Any, signature: Any, pairs: Any) -> Any:
        whole, half = ir.IntType(128), ir.IntType(64)

        def joined(pair: Any) -> Any:
            high, low = (builder.zext(builder.extract_value(pair, place), whole) for place in (0, 1))
            return builder.or_(builder.shl(high, whole(64)), low)

        result = builder.add(builder.mul(joined(pairs[0]), joined(pairs[1])), joined(pairs[2]))
        halves = [builder.trunc(each, half) for each in (builder.lshr(result, whole(64)), result)]
        return context.make_tuple(builder, signature.return_type, halves)

    return value(value, factor, term), generate


@extending.register_jitable
def _next_bits(state: Wide, increment: Wide) -> tuple[Wide, np.uint64]:
    state = _multiply_add(state, _MULTIPLIER, increment)
    folded, turn = state[0] ^ state[1], state[0] >> uint64(58)
    return state, (folded >> turn) | (folded << (-turn & uint64(63)))


@extending.register_jitable
def _next_uniform(state: Wide, increment: Wide) -> tuple[Wide, float]:
    state, bits = _next_bits(state, increment)
    return state, (bits >> uint64(11)) * 2.0**-53


@extending.register_jitable
def _seeded(words: NDArray[np.int64]) -> tuple[Wide, Wide]:
    """The state and the increment, for at least four words of 32 bits. The words are overwritten."""
    # The first four are the pool. Each is hashed; then every word is mixed into each of the pool's others.
    key = 0x43B0D7E5
    for source in range(-1, len(words)):
        for target in range(_POOL_WORDS):
            if source != target:
                word = words[target if source < 0 else source] ^ key
                key = key * 0x931E8875 & _WORD
                word = word * key & _WORD
                word ^= word >> 16
                if source >= 0:
                    word = (0xCA01F9DD * words[target] - 0x4973F715 * word) & _WORD
                    word ^= word >> 16
                words[target] = word
    key = 0x8B51F9DD
    first = second = third = fourth = uint64(0)
    for place in range(2 * _POOL_WORDS):
        word = words[place % _POOL_WORDS] ^ key
        key = key * 0x58F38DED & _WORD
        word = word * key & _WORD
        word ^= word >> 16
        if place % 2:
            fourth |= uint64(word << 32)
        else:
            first, second, third, fourth = second, third, fourth, uint64(word)
    increment = _multiply_add((third, fourth), _TWO, _ONE)
    start = _multiply_add((first, second), _ONE, increment)
    return _multiply_add(start, _MULTIPLIER, increment), increment


@compiled
def fill_normals(noise: Array, words: NDArray[np.int64], minutes: NDArray[np.int64]) -> None:
    """Fill `noise`, shaped (minutes, steps, paths). A stream has the words `*words, minute, block`."""
    _, steps, paths = noise.shape
    given = len(words)
    pool = np.empty(given + 2, np.int64)
    for issue in range(len(minutes)):
        for first in range(0, steps, BLOCK_STEPS):
            for place in range(given):
                pool[place] = words[place]
            pool[given], pool[given + 1] = minutes[issue] & _WORD, first // BLOCK_STEPS
            state, increment = _seeded(pool)
            for path in range(paths):
                step = first
                while step < first + BLOCK_STEPS:
                    state, bits = _next_bits(state, increment)
                    layer, size = bits & uint64(255), np.int64(bits >> uint64(9)) & (2**52 - 1)
                    value = size * _SIGNED_WIDTHS[bits & uint64(511)]
                    if size >= _SURELY_INSIDE[layer]:
                        if layer:
                            state, uniform = _next_uniform(state, increment)
                            upper, lower = _DENSITIES[layer - uint64(1)], _DENSITIES[layer]
                            if (upper - lower) * uniform + lower >= math.exp(-0.5 * value * value):
                                continue
                        else:
                            excess = height = 0.0
                            while height + height <= excess * excess:
                                state, uniform = _next_uniform(state, increment)
                                excess = -_TAIL_SCALE * math.log1p(-uniform)
                                state, uniform = _next_uniform(state, increment)
                                height = -math.log1p(-uniform)
                            value = -(_TAIL_START + excess) if size & 256 else _TAIL_START + excess
                    if step < steps:
                        noise[uint64(issue), uint64(step), uint64(path)] = value
                    step += 1
