"""NumPy's `default_rng(words).standard_normal`, bit for bit: the ziggurat of Marsaglia and Tsang."""

import math

import numpy as np
from numba import uint64
from numba.np.random import _constants as ziggurat
from numpy.typing import NDArray

from forecasts.numerics.compiling import compiled
from forecasts.numerics.generator_kernels import WORD, next_bits, next_uniform, seeded
from forecasts.parameters import Array

BLOCK_STEPS = 24
"""Each stream gives this many steps of every path."""

_SIGNED_WIDTHS = np.concatenate([ziggurat.wi_double, -ziggurat.wi_double])
"""The ninth bit picks the sign here, as a branch on it would be mispredicted half of the time."""
_SURELY_INSIDE = ziggurat.ki_double.astype(np.int64)
_DENSITIES = ziggurat.fi_double
_TAIL_START, _TAIL_SCALE = ziggurat.ziggurat_nor_r, ziggurat.ziggurat_nor_inv_r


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
            pool[given], pool[given + 1] = minutes[issue] & WORD, first // BLOCK_STEPS
            state, increment = seeded(pool)
            for path in range(paths):
                step = first
                while step < first + BLOCK_STEPS:
                    state, bits = next_bits(state, increment)
                    layer, size = bits & uint64(255), np.int64(bits >> uint64(9)) & (2**52 - 1)
                    value = size * _SIGNED_WIDTHS[bits & uint64(511)]
                    if size >= _SURELY_INSIDE[layer]:
                        if layer:
                            state, uniform = next_uniform(state, increment)
                            upper, lower = _DENSITIES[layer - uint64(1)], _DENSITIES[layer]
                            if (upper - lower) * uniform + lower >= math.exp(-0.5 * value * value):
                                continue
                        else:
                            excess = height = 0.0
                            while height + height <= excess * excess:
                                state, uniform = next_uniform(state, increment)
                                excess = -_TAIL_SCALE * math.log1p(-uniform)
                                state, uniform = next_uniform(state, increment)
                                height = -math.log1p(-uniform)
                            value = -(_TAIL_START + excess) if size & 256 else _TAIL_START + excess
                    if step < steps:
                        noise[uint64(issue), uint64(step), uint64(path)] = value
                    step += 1
