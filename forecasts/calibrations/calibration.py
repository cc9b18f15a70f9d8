"""What every calibration offers. Load and PV are calibrated apart, each on its own past forecasts."""

from typing import ClassVar, Protocol

from forecasts.parameters import Array, Parameters
from forecasts.scaling import ScaledForecasts


class Correction(Protocol):
    """A fitted calibration of one series. It travels between processes."""

    def apply(self, now: int, members: Array) -> Array:
        """The calibrated members of the forecast issued at step `now`.

        The caller brings them within physical limits: with their mean kept if `keeps_paths`, or else by clipping.
        Forecasts of the history, which a copula learns from, are corrected as those of step 0 are.
        """
        ...


class Calibration(Parameters):
    """The forecast stays as it is."""

    keeps_paths: ClassVar[bool] = True
    """Whether members stay paths. If not, they become the quantiles at i / (members + 1)."""

    def least_history_days(self) -> int:
        """The days of past forecasts without which it cannot be fitted."""
        return 0

    def fit(self, forecasts: ScaledForecasts) -> Correction | None:
        """Learn from forecasts whose outcomes are known when the correction is applied.

        Their errors are not scaled yet, so one fit serves every `error_scale`.
        """
        return None
