"""The PV and battery household of Groß, Lenders, Zech, Wittwer and Diehl (eq. 24 to 29)."""

import math
from typing import Any, ClassVar

from plants.components.battery import Battery
from plants.components.converter import Converter
from plants.components.grid import Grid
from plants.storage import Storage
from plants.tariffs.tariff import Prices, Tariff

_LOSS = 1 - math.sqrt(0.96)
"""ε of eq. 25, which stores 1 − ε of the input and draws 1 + ε of the output."""
_BUY, _SELL = 0.28, 0.123
_TERMINAL_VALUE = "controller.terminal_value"


class Household(Storage):
    """A 5 kWh battery behind a 2.5 kW inverter with a dead band, 5 kWp of PV and a feed-in limit of half that."""

    battery: Battery = Battery(
        capacity_kwh=5, charge_efficiency=1 - _LOSS, discharge_efficiency=1 / (1 + _LOSS)
    )
    converter: Converter = Converter(
        losses="ac",
        rated_kw=2.5,
        dead_band=0.05,
        idle_loss=0.00387,
        linear_loss=0.0178,
        quadratic_loss=0.0272,
    )
    grid: Grid = Grid(export_limit_kw=2.5)
    tariff: Tariff = Tariff(buy=_BUY, sell=_SELL)

    defaults: ClassVar[dict[str, Any]] = {
        "site.step": "15min",
        "site.synthetic.pv_kwp": 5.0,
        "site.synthetic.load_kw": 0.5,
        "forecast.perfect_steps": 1,
        "controller.scenarios": 100,
        _TERMINAL_VALUE: (_BUY + _SELL) / 2,
    }

    def defaults_at(self, prices: Prices) -> dict[str, Any]:
        """Stored energy is worth the mean of the two prices, unless a subclass gives it another default."""
        if self.defaults.get(_TERMINAL_VALUE) != Household.defaults[_TERMINAL_VALUE]:
            return {}
        mean_price = float(prices.buy.mean() + prices.sell.mean()) / 2
        return {_TERMINAL_VALUE: round(max(mean_price, 0.0), 10)}  # rounding must not reach a run's id
