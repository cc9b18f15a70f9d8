"""The keys of `[forecast]` that apply to every source.

source → spread scaling → calibration → error scaling → perfect first steps → scenarios
"""

from typing import Literal

from pydantic import Field

from forecasts.parameters import Parameters


class Pipeline(Parameters):
    error_scale: float = Field(default=1.0, ge=0, le=1000)
    """Multiplies each calibrated member's error, within physical limits: 0 is perfect and 1 is unchanged."""
    spread_scale: float = Field(default=1.0, ge=0, le=1000)
    """Stretches the members about their mean, which stays as it is, within physical limits."""
    perfect_steps: int = Field(default=0, ge=0)
    """How many first steps are replaced by the truth; 1 means that the current step is measured."""
    sampling: Literal["copula", "fitted_copula", "members"] = "copula"
    """Whether scenarios are drawn in any number through a Gaussian copula, with a set correlation or one
    fitted to the history's PIT values, or are the members themselves."""
    correlation: float = Field(default=0.65, ge=0, le=1)
    """The copula's correlation one hour apart."""
    scored_hours: Literal["all", "daytime"] = "all"
    """Which steps the forecast's scores cover. It changes no decision."""

    def least_history_days(self) -> int:
        """The days of past forecasts that the copula needs."""
        return 7 if self.sampling == "fitted_copula" else 0

    def inert_keys(self) -> set[str]:
        return set() if self.sampling == "copula" else {"correlation"}
