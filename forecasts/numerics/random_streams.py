"""Common random numbers: a stream depends on the seed, its purpose and a time, and on nothing else."""

import zlib

import numpy as np

from forecasts.numerics import stream_kernels
from forecasts.parameters import Array

_BLOCK_STEPS = 24


def stream(seed: int, purpose: str, minute: int, block: int = 0) -> np.random.Generator:
    """The generator for one purpose at one time, given in minutes since 1970."""
    # NumPy would split the seed into such words itself, but more slowly, and this runs at every issue.
    seed_words = [seed] if seed < 2**32 else [seed % 2**32, seed >> 32]
    words = [*seed_words, zlib.crc32(purpose.encode()), minute % 2**32, block]
    return np.random.default_rng(np.array(words, dtype=np.uint32))


def white_paths(seed: int, purpose: str, minute: int, count: int, steps: int) -> Array:
    """Independent standard normals, shaped (count, steps) and stored step by step.

    Asking for more paths or more steps leaves those already drawn as they were.
    """
    noise = np.empty((steps, count))
    for block, first in enumerate(range(0, steps, _BLOCK_STEPS)):
        drawn = stream(seed, purpose, minute, block).standard_normal((count, _BLOCK_STEPS))
        noise[first : first + _BLOCK_STEPS] = drawn.T[: steps - first]
    return noise.T


def correlated_paths(seed: int, purpose: str, minute: int, count: int, steps: int, lag_one: float) -> Array:
    """Like `white_paths`, but each path is a stationary AR(1) process with this step-to-step correlation."""
    paths = white_paths(seed, purpose, minute, count, steps)
    stream_kernels.correlate(paths.T, lag_one)
    return paths


def long_path(seed: int, purpose: str, minute: int, before: int, after: int, lag_one: float) -> Array:
    """One stationary AR(1) path that grows both ways from `minute`, so that neither length alters it."""
    ahead = stream(seed, purpose, minute, 0).standard_normal((after, 1))
    behind = np.vstack([ahead[:1], stream(seed, purpose, minute, 1).standard_normal((before, 1))])
    stream_kernels.correlate(ahead, lag_one)
    stream_kernels.correlate(behind, lag_one)
    return np.concatenate([behind[:0:-1, 0], ahead[:, 0]])
