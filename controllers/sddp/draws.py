"""The integers of NumPy's `default_rng([seed, minute]).integers(count)`, in compiled code.

Making a generator in Python takes as long as a whole decision may. These are NumPy's algorithms: `SeedSequence`
hashes the seeds, PCG64 (O'Neill) gives the bits, and Lemire's method bounds them.
"""

import numpy as np
from numpy import uint64 as u64
from numpy.typing import NDArray

from forecasts.numerics.compiling import compiled

Stream = NDArray[np.uint64]
"""The high and low words of the state and of its increment, then an unused half of the last output or `_NONE`."""

_HALF, _LOW, _NONE = u64(32), u64(2**32 - 1), u64(2**32)
_FACTOR_HIGH, _FACTOR_LOW = u64(0x2360ED051FC65DA4), u64(0x4385DF649FCCF645)
_POOL = 4


def unseeded() -> Stream:
    return np.zeros(5, np.uint64)


@compiled(_nrt=False)
def _advance(stream: Stream) -> None:
    """state = state × factor + increment, in 128 bits."""
    high, low = stream[0], stream[1]
    middle = (low >> _HALF) * (_FACTOR_LOW & _LOW) + ((low & _LOW) * (_FACTOR_LOW & _LOW) >> _HALF)
    crossed = (low & _LOW) * (_FACTOR_LOW >> _HALF) + (middle & _LOW)
    carried = (low >> _HALF) * (_FACTOR_LOW >> _HALF) + (middle >> _HALF) + (crossed >> _HALF)
    stream[1] = low * _FACTOR_LOW + stream[3]
    stream[0] = high * _FACTOR_LOW + low * _FACTOR_HIGH + carried + stream[2] + u64(stream[1] < stream[3])


@compiled(_nrt=False)
def _next_half(stream: Stream) -> np.uint64:
    half, stream[4] = stream[4], _NONE
    if half == _NONE:
        _advance(stream)
        folded, turn = stream[0] ^ stream[1], stream[0] >> u64(58)
        bits = folded >> turn | folded << (u64(64) - turn & u64(63))
        half, stream[4] = bits & _LOW, bits >> _HALF
    return half


@compiled
def _hashed(word: np.uint64, key: np.uint64, factor: np.uint64) -> tuple[np.uint64, np.uint64]:
    """A hash of 32 bits, and the key for the next."""
    following = key * factor & _LOW
    word = (word ^ key) * following & _LOW
    return word ^ word >> u64(16), following


@compiled
def reseed(stream: Stream, seed: int, minute: int) -> None:
    """Both are taken modulo 2⁶⁴."""
    pool, words = np.zeros(_POOL, np.uint64), 0
    for number in (u64(seed), u64(minute)):
        pool[words], pool[words + 1] = number & _LOW, number >> _HALF
        words += 2 if number > _LOW else 1
    key, factor = u64(0x43B0D7E5), u64(0x931E8875)
    for word in range(_POOL):
        pool[word], key = _hashed(pool[word], key, factor)
    for source in range(_POOL):
        for word in range(_POOL):
            if word != source:
                hashed, key = _hashed(pool[source], key, factor)
                mixed = u64(0xCA01F9DD) * pool[word] - u64(0x4973F715) * hashed & _LOW
                pool[word] = mixed ^ mixed >> u64(16)
    key, factor = u64(0x8B51F9DD), u64(0x58F38DED)
    for word in range(4):
        low, key = _hashed(pool[2 * word % _POOL], key, factor)
        high, key = _hashed(pool[(2 * word + 1) % _POOL], key, factor)
        stream[word] = high << _HALF | low
    stream[2], stream[3] = stream[2] << u64(1) | stream[3] >> u64(63), stream[3] << u64(1) | u64(1)
    stream[1] += stream[3]
    stream[0] += stream[2] + u64(stream[1] < stream[3])
    stream[4] = _NONE
    _advance(stream)


@compiled
def integers(stream: Stream, count: int, rows: int, columns: int) -> NDArray[np.int64]:
    """The next integers below `count`, which is less than 2³²."""
    drawn, biased = np.empty((rows, columns), np.int64), _NONE % u64(count)
    for row in range(rows):
        for column in range(columns):
            while True:
                scaled = _next_half(stream) * u64(count)
                if scaled & _LOW >= biased:
                    break
            drawn[row, column] = scaled >> _HALF
    return drawn
