"""What a battery costs, how long it lasts, and what its savings are worth today.

    investment = fixed + battery_per_kwh · capacity + battery_per_kw · power,  or 0 with no capacity
    life L     = min(years, cycle_life / cycles a year)
    npv        = saving · (Σ_{k=1…⌊L⌋} (1+r)^−k + (L − ⌊L⌋) · (1+r)^−(⌊L⌋+1)) − investment

A year's saving falls due at its end, and so does the share of it that a last, broken year earns.
"""

from dataclasses import dataclass

import numpy as np

from results.errors import ResultsError
from results.statistics.design import Design
from results.statistics.intervals import Array
from results.store.sql import literal

DAYS_A_YEAR = 365
CAPACITY = "plant_battery_capacity_kwh"
_LIMITS, _RATING = ("plant_battery_charge_kw", "plant_battery_discharge_kw"), "plant_converter_rated_kw"
SIZES = (CAPACITY, *_LIMITS, _RATING)
"""The columns that an investment follows from."""


@dataclass(frozen=True)
class Economics:
    """A study's `[economics]` table, as its manifest has it."""

    fixed: float
    battery_per_kwh: float
    battery_per_kw: float
    years: float
    discount_rate: float
    cycle_life: float | None

    @classmethod
    def of(cls, design: Design) -> "Economics":
        if not (table := design.manifest.get("economics")):
            raise ResultsError(
                f"the study of {design.folder} has no [economics]; add that table with a price such as "
                "battery_per_kwh = 400, and run the study again, which reuses its runs"
            )
        return cls(**{name: table[name] for name in cls.__dataclass_fields__})

    def investment_sql(self, design: Design) -> str:
        terms = [literal(self.fixed), f"{literal(self.battery_per_kwh)} * {CAPACITY}"]
        if self.battery_per_kw:
            limits = (f"coalesce({design.or_null(name)}, {design.or_null(_RATING)})" for name in _LIMITS)
            terms.append(f"{literal(self.battery_per_kw)} * greatest({', '.join(limits)})")
        return f"CASE WHEN {CAPACITY} > 0 THEN {' + '.join(terms)} ELSE 0 END"

    def life_years(self, cycles_a_year: Array) -> Array:
        if self.cycle_life is None:
            return np.full(len(cycles_a_year), self.years)
        with np.errstate(divide="ignore"):
            return np.minimum(self.years, self.cycle_life / cycles_a_year)

    def present_value(self, annual_saving: Array, life_years: Array) -> Array:
        if not self.discount_rate:
            return annual_saving * life_years
        whole_years = np.floor(life_years)
        growth = np.log1p(self.discount_rate)
        annuity = -np.expm1(-growth * whole_years) / self.discount_rate
        last_year = (life_years - whole_years) * np.exp(-growth * (whole_years + 1))
        return annual_saving * (annuity + last_year)
