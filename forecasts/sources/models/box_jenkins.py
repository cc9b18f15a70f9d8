"""The Box-Jenkins model of Csáji, Kis and Kovács (eq. 22), fitted by least prediction error.

    y = B(q)/F(q)·v + 1/D(q)·n

B has degree 1, and the monic F and D have the order p. As v is periodic, so is the response B/F·v, which is
computed in the frequency domain and needs no initial state. F and D are searched through their reflection
coefficients, which keeps both stable.
"""

from dataclasses import dataclass

import numpy as np

from forecasts.parameters import Array
from forecasts.sources.models.one_step import Cases, Slots

_LARGEST_REFLECTION = 0.999


@dataclass(frozen=True)
class BoxJenkinsModel:
    b: Array
    """Coefficients of rising powers of the backward shift; likewise `f` and `d`, which start with 1."""
    f: Array
    d: Array
    driven: Array
    """D·B/F·v in each slot."""

    def __call__(self, lags: Array, slots: Slots) -> Array:
        return self.driven[slots] - lags @ self.d[1:]

    def continue_paths(self, paths: Array, slots: Slots) -> None:
        order = len(self.d) - 1
        for step, slot in enumerate(slots.tolist()):
            paths[order + step] += self(paths[step : step + order][::-1].T, slot)


def _stable(unbounded: Array) -> Array:
    """The monic polynomial with these reflection coefficients, after squeezing them inside ±1."""
    polynomial = [1.0]
    for reflection in (_LARGEST_REFLECTION * np.tanh(unbounded)).tolist():
        polynomial.append(0.0)
        polynomial = [own + reflection * polynomial[-1 - power] for power, own in enumerate(polynomial)]
    return np.array(polynomial)


def fit_box_jenkins(cases: Cases, daily: Array) -> BoxJenkinsModel:
    from scipy.optimize import least_squares

    order, spectrum = cases.lags.shape[1], np.fft.rfft(daily)
    shifts = np.exp(-2j * np.pi * np.outer(np.fft.rfftfreq(len(daily)), np.arange(order + 1)))
    scale = cases.outcomes.std() * np.sqrt(len(cases.outcomes)) or 1.0

    def model(unknowns: Array) -> BoxJenkinsModel:
        b, f, d = unknowns[:2], _stable(unknowns[2 : 2 + order]), _stable(unknowns[2 + order :])
        gain = (shifts @ d) * (shifts[:, :2] @ b) / (shifts @ f)
        return BoxJenkinsModel(b, f, d, np.fft.irfft(gain * spectrum, len(daily)))

    def errors(unknowns: Array) -> Array:
        return (model(unknowns)(cases.lags, cases.slots) - cases.outcomes) / scale

    return model(least_squares(errors, np.eye(2 + 2 * order)[0], ftol=1e-6, max_nfev=100).x)
