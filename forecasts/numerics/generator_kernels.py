"""The bits of NumPy's `default_rng(words)` in compiled code, where making a generator would take too long.

The words are hashed as by `SeedSequence` into the state of PCG64 (O'Neill, XSL RR 128/64). A 128-bit number is a
pair of its high and its low half.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, uint64
from numpy.typing import NDArray

Wide = tuple[np.uint64, np.uint64]

WORD = 2**32 - 1
POOL_WORDS = 4
_MULTIPLIER = np.uint64(0x2360ED051FC65DA4), np.uint64(0x4385DF649FCCF645)
_ONE, _TWO = (np.uint64(0), np.uint64(1)), (np.uint64(0), np.uint64(2))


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
def next_bits(state: Wide, increment: Wide) -> tuple[Wide, np.uint64]:
    state = _multiply_add(state, _MULTIPLIER, increment)
    folded, turn = state[0] ^ state[1], state[0] >> uint64(58)
    return state, (folded >> turn) | (folded << (-turn & uint64(63)))


@extending.register_jitable
def next_uniform(state: Wide, increment: Wide) -> tuple[Wide, float]:
    state, bits = next_bits(state, increment)
    return state, (bits >> uint64(11)) * 2.0**-53


@extending.register_jitable
def seeded(words: NDArray[np.int64]) -> tuple[Wide, Wide]:
    """The state and the increment, for at least four words of 32 bits. The words are overwritten."""
    # The first four are the pool. Each is hashed; then every word is mixed into each of the pool's others.
    key = 0x43B0D7E5
    for source in range(-1, len(words)):
        for target in range(POOL_WORDS):
            if source != target:
                word = words[target if source < 0 else source] ^ key
                key = key * 0x931E8875 & WORD
                word = word * key & WORD
                word ^= word >> 16
                if source >= 0:
                    word = (0xCA01F9DD * words[target] - 0x4973F715 * word) & WORD
                    word ^= word >> 16
                words[target] = word
    key = 0x8B51F9DD
    first = second = third = fourth = uint64(0)
    for place in range(2 * POOL_WORDS):
        word = words[place % POOL_WORDS] ^ key
        key = key * 0x58F38DED & WORD
        word = word * key & WORD
        word ^= word >> 16
        if place % 2:
            fourth |= uint64(word << 32)
        else:
            first, second, third, fourth = second, third, fourth, uint64(word)
    increment = _multiply_add((third, fourth), _TWO, _ONE)
    start = _multiply_add((first, second), _ONE, increment)
    return _multiply_add(start, _MULTIPLIER, increment), increment
