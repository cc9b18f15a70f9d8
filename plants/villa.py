"""The research villa of van der Meer and co-authors."""

from typing import Any, ClassVar

from plants.components.battery import Battery
from plants.components.grid import Grid
from plants.storage import Storage
from plants.tariffs.tariff import Tariff


class Villa(Storage):
    """A 7.2 kWh battery with 3.68 kWp of PV on hourly spot prices, selling at 65% of buying."""

    # The efficiencies are not in the paper but in its authors' published model.
    battery: Battery = Battery(
        capacity_kwh=7.2,
        soc_min=0.2,
        soc_max=0.9,
        charge_kw=5,
        discharge_kw=5,
        charge_efficiency=0.96,
        discharge_efficiency=0.96,
    )
    grid: Grid = Grid(import_limit_kw=5, export_limit_kw=5)
    tariff: Tariff = Tariff(buy="spot", sell_ratio=0.65)

    defaults: ClassVar[dict[str, Any]] = {
        "site.step": "15min",
        "site.synthetic.pv_kwp": 3.68,
        "site.synthetic.load_kw": 0.5,
    }
