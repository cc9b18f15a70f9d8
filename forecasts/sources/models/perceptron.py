"""Training of a network with one hidden layer of logistic neurons and a linear output.

    minimise  ½·mean((output − outcome)²) + ½·α·|weights|² / cases

by L-BFGS. The start, the stop and the order of all operations are those of scikit-learn's `MLPRegressor`, whose
checks cost more than the arithmetic of so small a network. The search magnifies rounding errors, so any other order
ends at another network, though at one as good.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from forecasts.parameters import Array

NEURONS = 8
ALPHA = 0.01
MOST_ITERATIONS = 200
"""Stopping here only regularises."""


class Network(NamedTuple):
    inner: Array
    """Shaped (inputs, neurons)."""
    outer: Array
    biases: Array
    bias: float

    @classmethod
    def of(cls, unknowns: Array) -> "Network":
        inner, outer, biases = unknowns[: -2 * NEURONS - 1], *unknowns[-2 * NEURONS - 1 : -1].reshape(2, -1)
        return cls(inner.reshape(-1, NEURONS), outer, biases, unknowns[-1])

    def hidden(self, inputs: Array) -> Array:
        return expit(inputs @ self.inner + self.biases)


def train(inputs: Array, outcomes: Array, most_iterations: int = MOST_ITERATIONS) -> Network:
    """For inputs shaped (cases, inputs)."""
    from scipy.optimize import minimize

    cases = len(outcomes)

    def loss_and_gradient(unknowns: Array) -> tuple[float, Array]:
        network = inner, outer, _, bias = Network.of(unknowns)
        hidden = network.hidden(inputs)
        errors = hidden @ outer + bias - outcomes
        blame = np.dot(errors[:, None], outer[None, :])
        blame *= hidden
        blame *= 1 - hidden
        gradient = (
            (inputs.T @ blame + ALPHA * inner).ravel(),
            errors @ hidden + ALPHA * outer,
            np.einsum("cn->n", blame),
            [errors.sum()],
        )
        penalty = 0.5 * ALPHA * (inner.ravel() @ inner.ravel() + outer @ outer) / cases
        return 0.5 * ((errors * errors).sum() / cases) + penalty, np.concatenate(gradient) / cases

    options = {"maxiter": most_iterations, "gtol": 1e-4}
    start = _start(inputs.shape[1])
    return Network.of(minimize(loss_and_gradient, start, method="L-BFGS-B", jac=True, options=options).x)


def _start(inputs: int) -> Array:
    """Glorot's uniform draws."""
    random, first, second = (
        np.random.RandomState(0),
        np.sqrt(2 / (inputs + NEURONS)),
        np.sqrt(2 / (NEURONS + 1)),
    )
    inner, biases = random.uniform(-first, first, inputs * NEURONS), random.uniform(-first, first, NEURONS)
    outer, bias = random.uniform(-second, second, NEURONS), random.uniform(-second, second, 1)
    return np.concatenate([inner, outer, biases, bias])
