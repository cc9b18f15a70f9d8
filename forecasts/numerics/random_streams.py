"""Common random numbers: a stream depends on the seed, its purpose and a time, and on nothing else."""

import zlib

import numpy as np
from numpy.typing import NDArray

from forecasts.numerics.normal_kernels import fill_normals
from forecasts.numerics.stream_kernels import correlate
from forecasts.parameters import Array

Minutes = int | NDArray[np.int64]
"""A time in minutes since 1970, or several. With several, results have a first axis for them."""


def _words(seed: int, purpose: str) -> list[int]:
    seed_words = [seed] if seed < 2**32 else [seed % 2**32, seed >> 32]
    return [*seed_words, zlib.crc32(purpose.encode())]


def stream(seed: int, purpose: str, minute: int, block: int = 0) -> np.random.Generator:
    """The generator for one purpose at one time, given in minutes since 1970."""
    return np.random.default_rng(np.array([*_words(seed, purpose), minute % 2**32, block], dtype=np.uint32))


def white_paths(seed: int, purpose: str, minute: Minutes, count: int, steps: int) -> Array:
    """Independent standard normals, shaped (count, steps) and stored step by step.

    Each block of 24 steps is `stream(seed, purpose, minute, block).standard_normal((count, 24))`. So asking for
    more paths or more steps leaves those already drawn as they were.
    """
    return correlated_paths(seed, purpose, minute, count, steps, 0.0)


def correlated_paths(
    seed: int, purpose: str, minute: Minutes, count: int, steps: int, lag_one: float
) -> Array:
    """Like `white_paths`, but each path is a stationary AR(1) process with this step-to-step correlation."""
    minutes = np.array(minute, dtype=np.int64)
    noise = np.empty((minutes.size, steps, count))
    fill_normals(noise, np.array(_words(seed, purpose), dtype=np.int64), minutes.ravel())
    if lag_one:
        correlate(noise, lag_one)
    return noise.swapaxes(1, 2) if minutes.ndim else noise[0].T


def long_path(seed: int, purpose: str, minute: int, before: int, after: int, lag_one: float) -> Array:
    """One stationary AR(1) path that grows both ways from `minute`, so that neither length alters it."""
    ahead = stream(seed, purpose, minute, 0).standard_normal(after)
    behind = np.concatenate([ahead[:1], stream(seed, purpose, minute, 1).standard_normal(before)])
    for half in (ahead, behind):
        correlate(half.reshape(1, -1, 1), lag_one)
    return np.concatenate([behind[:0:-1], ahead])
