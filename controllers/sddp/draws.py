"""NumPy's `default_rng([seed, minute]).integers(count)`, bit for bit: Lemire's method on halves of its outputs."""

import numpy as np
from numba import uint64
from numpy.typing import NDArray

from forecasts.numerics.compiling import compiled
from forecasts.numerics.generator_kernels import POOL_WORDS, WORD, next_bits, seeded

Stream = NDArray[np.uint64]
"""The two halves of the state and of its increment, then an unused half of the last output or `_NONE`."""

_HALF, _LOW, _NONE = np.uint64(32), np.uint64(WORD), np.uint64(WORD + 1)


def unseeded() -> Stream:
    return np.zeros(5, np.uint64)


@compiled
def reseed(stream: Stream, seed: int, minute: int) -> None:
    """Both are taken modulo 2⁶⁴."""
    words, count = np.zeros(POOL_WORDS, np.int64), 0
    for number in (uint64(seed), uint64(minute)):
        words[count], words[count + 1] = number & _LOW, number >> _HALF
        count += 2 if number > _LOW else 1
    (stream[0], stream[1]), (stream[2], stream[3]) = seeded(words)
    stream[4] = _NONE


@compiled
def integers(stream: Stream, count: int, rows: int, columns: int) -> NDArray[np.int64]:
    """The next integers below `count`, which is less than 2³²."""
    drawn, biased, done = np.empty(rows * columns, np.int64), _NONE % uint64(count), 0
    state, increment, spare = (stream[0], stream[1]), (stream[2], stream[3]), stream[4]
    while done < len(drawn):
        half, spare = spare, _NONE
        if half == _NONE:
            state, bits = next_bits(state, increment)
            half, spare = bits & _LOW, bits >> _HALF
        scaled = half * uint64(count)
        drawn[done] = scaled >> _HALF
        done += scaled & _LOW >= biased
    (stream[0], stream[1]), stream[4] = state, spare
    return drawn.reshape(rows, columns)
