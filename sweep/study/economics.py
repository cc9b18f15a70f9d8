"""The `[economics]` table."""

from typing import Self

from pydantic import Field, field_validator, model_validator

from forecasts.parameters import Parameters


class Economics(Parameters):
    """What a battery costs and how long it lasts. It alters no run, so it is no part of a run's identity."""

    fixed: float = Field(default=0.0, ge=0)
    """The part of the investment that any size costs, such as installation. A battery of 0 kWh costs nothing."""
    battery_per_kwh: float = Field(default=0.0, ge=0)
    """Investment for each kWh of nominal capacity."""
    battery_per_kw: float = Field(default=0.0, ge=0)
    """Investment for each kW of the larger of `charge_kw` and `discharge_kw`. The converter's `rated_kw` stands
    for either if it is not set."""
    years: float = Field(default=15.0, gt=0, le=100)
    """The battery's calendar life. The default is an assumption; take yours from the warranty."""
    discount_rate: float = Field(default=0.05, ge=0)
    """For each year, as a share. Prices stay as simulated, so give a rate net of inflation."""
    cycle_life: float | None = Field(default=None, gt=0)
    """Equivalent full cycles of the nominal capacity after which life ends, if that is before `years`."""

    @field_validator("discount_rate")
    @classmethod
    def _is_a_share(cls, rate: float) -> float:
        if rate >= 1:
            raise ValueError(f"{rate:g} would be {rate:.0%} a year; give a share, such as 0.05 for 5%")
        return rate

    @model_validator(mode="after")
    def _has_a_price(self) -> Self:
        if not (self.fixed or self.battery_per_kwh or self.battery_per_kw):
            raise ValueError("the battery has no price; set battery_per_kwh, battery_per_kw or fixed above 0")
        return self
