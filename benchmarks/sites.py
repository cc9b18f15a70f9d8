"""The measured home that whole runs are compared on. GRIDSWEEP_SHARED names the folder of public data."""

import os
from pathlib import Path
from typing import Any

SHARED = Path(os.environ.get("GRIDSWEEP_SHARED", "")).absolute()
_CITYLEARN = SHARED / "data" / "citylearn_2022.csv.gz"

HOME = "a CityLearn home" if _CITYLEARN.exists() else "a synthetic home"
HOME_DAYS = 361
"""The file holds 364 whole days, of which the first three are the forecast's history."""
BATTERY = {
    "capacity_kwh": 6.4,
    "charge_kw": 5,
    "discharge_kw": 5,
    "charge_efficiency": 0.95,
    "discharge_efficiency": 0.95,
}
"""The size of the CityLearn challenge's, with losses."""


def home(days: int = HOME_DAYS) -> dict[str, Any]:
    """A study of CityLearn's first home in hours, on its own time-of-use prices, selling at the default price."""
    site: dict[str, Any] = {"timezone": "Etc/GMT+8", "step": "1h", "start": "2016-08-04", "days": days}
    plant: dict[str, Any] = {"battery": BATTERY}
    if _CITYLEARN.exists():
        columns = {"load": "load_1", "pv": "pv_1", "buy_price": "price_usd_per_kwh"}
        site |= {series: {"file": str(_CITYLEARN), "column": column} for series, column in columns.items()}
    else:
        plant["tariff"] = {"buy": {"15:00": 0.5, "20:00": 0.22}}
    return {"site": site, "plant": plant}
