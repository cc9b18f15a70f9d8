"""The converter between the battery and the AC bus. Power is positive when discharging.

A running converter loses  rated·(idle + linear·s + quadratic·s²),  where s is its power as a share of the rating.
Groß and co-authors (eq. 26) take s at the AC side. Ramahatana and co-authors (eq. 9) take it at the input: the AC
side when charging and the DC side when discharging.
"""

import math
from typing import ClassVar, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from plants.parameters import Parameters


class LossCurve(NamedTuple):
    """A loss of  idle_kw + linear·p + per_kw·p²  at a power p, and the AC powers that are possible."""

    idle_kw: float = 0.0
    linear: float = 0.0
    per_kw: float = 0.0
    at_input: bool = True
    least_kw: float = 0.0
    rated_kw: float = math.inf

    def output_kw(self, input_kw: float) -> float:
        return max(input_kw - self.idle_kw - (self.linear + self.per_kw * input_kw) * input_kw, 0.0)

    def input_kw(self, output_kw: float) -> float:
        """The inverse of `output_kw`, up to the rating."""
        needed, kept = output_kw + self.idle_kw, 1 - self.linear
        root = math.sqrt(max(kept**2 - 4 * self.per_kw * needed, 0.0))
        return min(2 * needed / (kept + root), self.rated_kw)

    def dc_kw(self, ac_kw: float) -> float:
        """The power at the battery's terminals."""
        if ac_kw <= 0:
            return -self.output_kw(-ac_kw)
        if self.at_input:
            return self.input_kw(ac_kw)
        return ac_kw + self.idle_kw + (self.linear + self.per_kw * ac_kw) * ac_kw

    def ac_kw(self, dc_kw: float) -> float:
        """The most AC power, in the same direction, that stays within `dc_kw` and the rating."""
        if dc_kw < 0:
            return -self.input_kw(-dc_kw)
        if self.at_input:
            return self.output_kw(min(dc_kw, self.rated_kw))
        spare, spent = max(dc_kw - self.idle_kw, 0.0), 1 + self.linear
        return min(2 * spare / (spent + math.sqrt(spent**2 + 4 * self.per_kw * spare)), self.rated_kw)


_CURVE_KEYS = {"idle_loss", "linear_loss", "quadratic_loss"}


class Converter(Parameters):
    losses: Literal["none", "constant", "ac", "input"] = "none"
    """No converter at all, a constant `efficiency`, or a loss curve in the AC power or in the input power."""
    rated_kw: float | None = Field(default=None, gt=0)
    """Largest power, on the side that the losses refer to. A loss curve and a dead band need it."""
    dead_band: float = Field(default=0.0, ge=0, lt=1)
    """The converter is off below this share of its rating."""
    efficiency: float = Field(default=0.9, gt=0, le=1)
    """Share of the input that comes out, either way, where losses are constant."""
    idle_loss: float = Field(default=0.0, ge=0, lt=1)
    """Loss whenever it runs, as a share of the rating."""
    linear_loss: float = Field(default=0.0, ge=0, lt=1)
    """Loss as a share of the power."""
    quadratic_loss: float = Field(default=0.0, ge=0, lt=1)
    """Loss that grows with the square of the power, as a share of the rating at full power."""

    effective_if: ClassVar[dict[str, str]] = {
        "efficiency": 'losses = "constant"',
        **dict.fromkeys(("rated_kw", "dead_band"), 'losses is "constant", "ac" or "input"'),
        **dict.fromkeys(_CURVE_KEYS, 'losses is "ac" or "input"'),
    }

    @model_validator(mode="after")
    def _curve_is_physical(self) -> Self:
        curved = self.losses in ("ac", "input")
        if self.rated_kw is None and (curved or (self.dead_band and self.losses == "constant")):
            raise ValueError("a loss curve and a dead band refer to the rating; set rated_kw")
        if curved and self.idle_loss + self.linear_loss + 2 * self.quadratic_loss >= 1:
            raise ValueError("with these losses more input would give no more output; lower them")
        return self

    def inert_keys(self) -> set[str]:
        if not self.is_present:
            return _CURVE_KEYS | {"rated_kw", "dead_band", "efficiency"}
        return set(_CURVE_KEYS) if self.losses == "constant" else {"efficiency"}

    @property
    def is_present(self) -> bool:
        return self.losses != "none"

    @property
    def curve(self) -> LossCurve:
        if not self.is_present:
            return LossCurve()
        rated_kw, least_kw = self.rated_kw or math.inf, self.dead_band * (self.rated_kw or 0.0)
        if self.losses == "constant":
            return LossCurve(0.0, 1 - self.efficiency, 0.0, True, least_kw, rated_kw)
        idle_kw, per_kw = self.idle_loss * rated_kw, self.quadratic_loss / rated_kw
        return LossCurve(idle_kw, self.linear_loss, per_kw, self.losses == "input", least_kw, rated_kw)
