"""Compiled recursions of the one-step models, whose `__call__` is the plain form of one step.

`paths` is shaped (order + steps, members). It comes with the latest measurements and then each step's noise, and a
model adds its predictions in place.

Callers pass copies of their weights: arrays from another process are read-only, which would compile a kernel again.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from forecasts.numerics.compiling import compiled
from forecasts.parameters import Array

Singles = NDArray[np.float32]


class Standard(NamedTuple):
    """How a NARX model reads values: held within the range of its training data, and standardised."""

    mean: float
    scale: float
    least: float
    most: float


@compiled
def draw_residuals(
    by_hour: Array, firsts: np.ndarray, counts: np.ndarray, uniform: Array, noise: Array
) -> None:
    """Fill `noise` with the residuals that `uniform` picks, each step's among `counts` from `firsts` on."""
    for step in range(len(noise)):
        first, count = firsts[step], counts[step]
        for member in range(noise.shape[1]):
            noise[step, member] = by_hour[first + min(int(uniform[step, member] * count), count - 1)]


@compiled
def _read_inputs(
    paths: Array, step: int, member: int, daily: Array, standard: Standard, inputs: Array
) -> None:
    """Fill `inputs` with the lags, the latest first, and the step's daily mean."""
    order = len(inputs) - 1
    for lag in range(order):
        value = min(max(paths[order + step - 1 - lag, member], standard.least), standard.most)
        inputs[lag] = (value - standard.mean) / standard.scale
    inputs[order] = (daily[step] - standard.mean) / standard.scale


@compiled(error_model="numpy")
def continue_perceptron(
    paths: Array, daily: Array, standard: Standard, inner: Array, outer: Array, biases: Array, bias: float
) -> None:
    """`inner` is shaped (inputs, neurons), and `daily` has a value for each step."""
    inputs, order = np.empty(len(inner)), len(inner) - 1
    for step in range(len(daily)):
        value = 0.0
        for member in range(paths.shape[1]):
            # At the first step all members have the same past.
            if step or not member:
                _read_inputs(paths, step, member, daily, standard, inputs)
                value = bias
                for neuron in range(len(outer)):
                    excitation = biases[neuron]
                    for place in range(len(inputs)):
                        excitation += inputs[place] * inner[place, neuron]
                    value += outer[neuron] / (1 + np.exp(-excitation))
            paths[order + step, member] += standard.mean + standard.scale * value


@compiled(fastmath=True)
def _exp(exponent: np.float32) -> np.float32:
    """eˣ in single precision for x up to about 0, in a form that runs in vectors, as the C library's does not."""
    doublings = np.float32(1 / np.log(2)) * (exponent if exponent > np.float32(-60) else np.float32(-60))
    whole = np.rint(doublings)
    rest = (doublings - whole) * np.float32(np.log(2))
    series = np.float32(1 / 120) + rest * np.float32(1 / 720)
    series = np.float32(1 / 6) + rest * (np.float32(1 / 24) + rest * series)
    series = np.float32(1) + rest * (np.float32(1) + rest * (np.float32(1 / 2) + rest * series))
    return series * np.int32(np.int32(whole) + 127 << 23).view(np.float32)


@compiled(fastmath=True)
def continue_support_vectors(
    paths: Array, daily: Array, standard: Standard, exponents: Singles, weights: Singles, intercept: float
) -> None:
    """`exponents` is as in `SupportVectors`, and `daily` has a value for each step."""
    order, vectors = len(exponents) - 3, len(weights)
    inputs, powers = np.empty(order + 1), np.empty(vectors, np.float32)
    for step in range(len(daily)):
        value = np.float32(0)
        for member in range(paths.shape[1]):
            if step or not member:
                _read_inputs(paths, step, member, daily, standard, inputs)
                norm = 0.0
                for place in range(order + 1):
                    norm += inputs[place] * inputs[place]
                for vector in range(vectors):
                    powers[vector] = np.float32(norm) * exponents[-2, vector] + exponents[-1, vector]
                for place in range(order + 1):
                    term = np.float32(inputs[place])
                    for vector in range(vectors):
                        powers[vector] += term * exponents[place, vector]
                value = np.float32(0)
                for vector in range(vectors):
                    value += weights[vector] * _exp(powers[vector])
            paths[order + step, member] += standard.mean + standard.scale * (value + intercept)
