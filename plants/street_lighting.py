"""The public lighting microgrid of Csáji, Kis and Kovács."""

from typing import Any, ClassVar

from pydantic import Field

from plants.components.battery import Battery
from plants.storage import Storage
from plants.tariffs.tariff import Tariff


class StreetLighting(Storage):
    """An 18.5 kWh battery with 21 kWp of PV that keeps street lights on through a three-hour outage."""

    # The paper gives neither the charge rate nor the load: 10 kW, and 1.2 kW on average, are assumed.
    battery: Battery = Battery(capacity_kwh=18.5, charge_kw=10, discharge_kw=10)
    tariff: Tariff = Tariff(buy=1.0, sell=0.95)
    reserve_hours: float = Field(default=3.0, ge=0, le=168)
    """The battery should hold enough for an outage this long; a step that ends short is a violation."""

    defaults: ClassVar[dict[str, Any]] = {
        "site.step": "1h",
        "site.synthetic.pv_kwp": 21.0,
        "site.synthetic.load_kw": 1.2,
        "site.synthetic.load_shape": "lighting",
        "controller.horizon": "12h",
    }
