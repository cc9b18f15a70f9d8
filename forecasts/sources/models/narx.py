"""The NARX models of Csáji, Kis and Kovács (eq. 21), on standardised values.

scikit-learn trains them. Predictions use their weights directly, as a forecast calls them once for every step.
Lags are held within the range of the training data, so that a recursion cannot run away.
"""

import warnings
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from forecasts.parameters import Array
from forecasts.sources.models.one_step import Cases, Slots

NEURONS = 8
SVR_GAMMA = 0.1
SVR_CASES = 500
"""The size of the paper's data set. With ν = 1 every case is a support vector, which each prediction visits."""


@dataclass(frozen=True)
class _Standard:
    mean: float
    scale: float
    least: float
    most: float
    daily: Array

    @classmethod
    def of(cls, cases: Cases, daily: Array) -> "_Standard":
        values = cases.outcomes
        return cls(values.mean(), max(values.std(), 1e-9), values.min(), values.max(), daily)

    def inputs(self, lags: Array, slots: Slots | int) -> Array:
        inputs = np.empty((len(lags), lags.shape[1] + 1))
        inputs[:, :-1], inputs[:, -1] = lags.clip(self.least, self.most), self.daily[slots]
        return (inputs - self.mean) / self.scale

    def table(self, cases: Cases) -> tuple[Array, Array]:
        return self.inputs(cases.lags, cases.slots), (cases.outcomes - self.mean) / self.scale


@dataclass(frozen=True)
class Perceptron:
    standard: _Standard
    weights: list[Array]
    intercepts: list[Array]

    def __call__(self, lags: Array, slots: Slots | int) -> Array:
        hidden = expit(self.standard.inputs(lags, slots) @ self.weights[0] + self.intercepts[0])
        return self.standard.mean + self.standard.scale * (
            hidden @ self.weights[1][:, 0] + self.intercepts[1]
        )


def fit_mlp(cases: Cases, daily: Array) -> Perceptron:
    """One hidden layer of eight logistic neurons, and a linear output."""
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.neural_network import MLPRegressor

    standard = _Standard.of(cases, daily)
    network = MLPRegressor(
        hidden_layer_sizes=[NEURONS], activation="logistic", solver="lbfgs", alpha=0.01, random_state=0
    )
    with warnings.catch_warnings():
        # Stopping at the limit of iterations only regularises.
        warnings.simplefilter("ignore", ConvergenceWarning)
        network.fit(*standard.table(cases))
    return Perceptron(standard, network.coefs_, network.intercepts_)


@dataclass(frozen=True)
class SupportVectors:
    standard: _Standard
    exponents: np.ndarray
    """Turns (inputs, their squared norm, 1) into the exponent of each vector's kernel."""
    weights: np.ndarray
    intercept: float

    def __call__(self, lags: Array, slots: Slots | int) -> Array:
        inputs = self.standard.inputs(lags, slots)
        terms = np.ones((len(inputs), inputs.shape[1] + 2), dtype=np.float32)
        terms[:, :-2], terms[:, -2] = inputs, (inputs**2).sum(axis=1)
        value = (np.exp(terms @ self.exponents) @ self.weights).astype(float) + self.intercept
        return self.standard.mean + self.standard.scale * value


def fit_svr(cases: Cases, daily: Array) -> SupportVectors:
    """ν-SVR with a Gaussian kernel and the paper's settings, on a random sample of the cases."""
    from sklearn.svm import NuSVR

    standard = _Standard.of(cases, daily)
    sample = np.random.default_rng(0).permutation(len(cases.outcomes))[:SVR_CASES]
    machine = NuSVR(nu=1.0, C=1.0, gamma=SVR_GAMMA, tol=0.01).fit(*standard.table(cases.only(sample)))
    vectors = machine.support_vectors_
    exponents = -SVR_GAMMA * np.vstack([-2 * vectors.T, np.ones(len(vectors)), (vectors**2).sum(axis=1)])
    weights = machine.dual_coef_[0].astype(np.float32)
    return SupportVectors(standard, exponents.astype(np.float32), weights, float(machine.intercept_[0]))
