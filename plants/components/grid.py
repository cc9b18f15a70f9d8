"""The grid connection. Power is positive when importing."""

import math
from typing import ClassVar

from pydantic import Field

from plants.parameters import Parameters


class Grid(Parameters):
    import_limit_kw: float | None = Field(default=None, ge=0)
    """The battery never charges past this import. Load above it is served, and counted as a violation."""
    export_limit_kw: float | None = Field(default=None, ge=0)
    """PV above this export is curtailed."""
    curtail_at_negative_price: bool = False
    """While the sell price is negative, nothing is exported: PV is curtailed, and the battery only serves load."""

    later_keys: ClassVar[tuple[str, ...]] = ("curtail_at_negative_price",)

    @property
    def most_import_kw(self) -> float:
        return math.inf if self.import_limit_kw is None else self.import_limit_kw

    @property
    def most_export_kw(self) -> float:
        return math.inf if self.export_limit_kw is None else self.export_limit_kw

    def battery_range(self, net_kw: float) -> tuple[float, float]:
        """The battery powers that do not themselves push the exchange past a limit."""
        return min(net_kw - self.most_import_kw, 0.0), max(net_kw + self.most_export_kw, 0.0)

    def curtailed_kw(self, surplus_kw: float, pv_kw: float) -> float:
        """The PV that has to be shed when `surplus_kw` is left after load and battery."""
        return max(min(surplus_kw - self.most_export_kw, pv_kw), 0.0)
