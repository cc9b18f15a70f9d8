"""Stochastic dual dynamic programming (Pereira and Pinto), as in Ramahatana and co-authors, eq. 24 and 25.

Each step's net load is one of its quantiles, independently of the other steps, and is known before the step's
power is chosen. With a constant efficiency and convex prices, the expected cost-to-go is convex:

    F_t(x) = mean over quantiles of  min over y of  cost_t(x − y, net) + F_{t+1}(y)

A forward pass follows one sampled path under the present cuts. A backward pass adds, at each stored energy that
it visited, a cut below F_t. Passes stop once five together raise the bound by no more than the tolerance.

Where selling pays more than buying costs, as in the campus's low hours, the cost is not convex. The cuts then value
exports at the buy price. The power that is applied is chosen at the true prices.
"""

from typing import ClassVar, Self

from pydantic import Field

from controllers.controller import Optimiser, Policy, Setting, Unsuitable
from controllers.grid_dp.model import BUY, SELL, price_table, why_not_representable
from controllers.linear_model import first_time
from forecasts.timeline import Timeline
from plants import Plant, Storage


class Sddp(Optimiser):
    """Cuts below the expected cost-to-go, for independent steps and a constant efficiency."""

    quantiles: int = Field(default=20, ge=1, le=1000)
    """How many quantiles stand for each step's net load."""
    iterations: int = Field(default=100, ge=1, le=10_000)
    """The most forward and backward passes for one decision."""
    tolerance: float = Field(default=1e-4, ge=0)
    """The rise of the bound that counts as none, as a share of a full battery's worth at the highest price."""
    converter_efficiency: float | None = Field(default=None, gt=0, le=1)
    """The constant efficiency that it plans with; by default the converter's at half its rating."""
    terminal_value: float = Field(default=0.0, ge=0)
    """Worth of a kWh left at the end of the horizon. At the period's end, only `plant.battery.settle` counts."""

    measures: ClassVar[dict[str, str]] = {"mean_iterations": "count", "unconverged_rate": "share"}

    def completed(self, plant: Plant, timeline: Timeline) -> Self:
        if self.converter_efficiency is not None or not isinstance(plant, Storage):
            return self
        half_kw = (plant.converter.rated_kw or 2.0) / 2
        return self.model_copy(
            update={"converter_efficiency": plant.converter.curve.output_kw(half_kw) / half_kw}
        )

    def check(self, setting: Setting) -> None:
        super().check(setting)
        if reason := why_not_representable(setting):
            raise Unsuitable(reason)
        if (negative := price_table(setting)[:, [BUY, SELL]].min(axis=1) < 0).any():
            when = first_time(setting, negative)
            raise Unsuitable(f"its cuts need a convex cost, but a price is negative at {when}; use sdp")
        if self.completed(setting.plant, setting.timeline).converter_efficiency == 0:
            raise Unsuitable(
                "the converter delivers nothing at half its rating; set controller.converter_efficiency"
            )

    def start(self, setting: Setting) -> Policy:
        from controllers.sddp.policy import SddpPolicy

        return SddpPolicy(self.completed(setting.plant, setting.timeline), setting)
