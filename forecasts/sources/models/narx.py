"""The NARX models of Csáji, Kis and Kovács (eq. 21), on standardised values.

Lags are held within the range of the training data, so that a recursion cannot run away.
"""

from dataclasses import dataclass

import numpy as np

from forecasts.parameters import Array
from forecasts.sources.models.one_step import Cases, Slots
from forecasts.sources.models.path_kernels import Standard, continue_perceptron, continue_support_vectors
from forecasts.sources.models.perceptron import Network, train

SVR_GAMMA = 0.1
SVR_CASES = 500
"""The size of the paper's data set. With ν = 1 every case is a support vector, which each prediction visits."""


@dataclass(frozen=True)
class _Reading:
    """What a model reads of a case."""

    standard: Standard
    daily: Array

    @classmethod
    def of(cls, cases: Cases, daily: Array) -> "_Reading":
        values = cases.outcomes
        return cls(Standard(values.mean(), np.maximum(values.std(), 1e-9), values.min(), values.max()), daily)

    def inputs(self, lags: Array, slots: Slots) -> Array:
        mean, scale, least, most = self.standard
        inputs = np.empty((len(lags), lags.shape[1] + 1))
        inputs[:, :-1], inputs[:, -1] = lags.clip(least, most), self.daily[slots]
        return (inputs - mean) / scale

    def table(self, cases: Cases) -> tuple[Array, Array]:
        return self.inputs(cases.lags, cases.slots), (
            cases.outcomes - self.standard.mean
        ) / self.standard.scale

    def restored(self, outputs: Array) -> Array:
        return self.standard.mean + self.standard.scale * outputs


@dataclass(frozen=True)
class Perceptron:
    reading: _Reading
    network: Network

    def __call__(self, lags: Array, slots: Slots) -> Array:
        hidden = self.network.hidden(self.reading.inputs(lags, slots))
        return self.reading.restored(hidden @ self.network.outer + self.network.bias)

    def continue_paths(self, paths: Array, slots: Slots) -> None:
        inner, outer, biases, bias = self.network
        weights = inner.copy(), outer.copy(), biases.copy(), bias
        continue_perceptron(paths, self.reading.daily[slots], self.reading.standard, *weights)


def fit_mlp(cases: Cases, daily: Array) -> Perceptron:
    """One hidden layer of eight logistic neurons, and a linear output."""
    reading = _Reading.of(cases, daily)
    return Perceptron(reading, train(*reading.table(cases)))


@dataclass(frozen=True)
class SupportVectors:
    reading: _Reading
    exponents: np.ndarray
    """Turns (inputs, their squared norm, 1) into the exponent of each vector's kernel."""
    weights: np.ndarray
    intercept: float

    def __call__(self, lags: Array, slots: Slots) -> Array:
        inputs = self.reading.inputs(lags, slots)
        terms = np.ones((len(inputs), inputs.shape[1] + 2), dtype=np.float32)
        terms[:, :-2], terms[:, -2] = inputs, (inputs**2).sum(axis=1)
        value = (np.exp(terms @ self.exponents) @ self.weights).astype(float) + self.intercept
        return self.reading.restored(value)

    def continue_paths(self, paths: Array, slots: Slots) -> None:
        machine = self.exponents.copy(), self.weights.copy(), self.intercept
        continue_support_vectors(paths, self.reading.daily[slots], self.reading.standard, *machine)


def fit_svr(cases: Cases, daily: Array) -> SupportVectors:
    """ν-SVR with a Gaussian kernel and the paper's settings, on a random sample of the cases."""
    from sklearn.svm import NuSVR

    reading = _Reading.of(cases, daily)
    sample = np.random.default_rng(0).permutation(len(cases.outcomes))[:SVR_CASES]
    machine = NuSVR(nu=1.0, C=1.0, gamma=SVR_GAMMA, tol=0.01).fit(*reading.table(cases.only(sample)))
    vectors = machine.support_vectors_
    exponents = -SVR_GAMMA * np.vstack([-2 * vectors.T, np.ones(len(vectors)), (vectors**2).sum(axis=1)])
    weights = machine.dual_coef_[0].astype(np.float32)
    return SupportVectors(reading, exponents.astype(np.float32), weights, float(machine.intercept_[0]))
