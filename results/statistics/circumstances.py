"""Plain axes that choose a site or a period. A user is given those, and cannot pick the cheapest."""

import re

from results.statistics.design import CONTROLLER, SITE, Design
from results.statistics.objective import PLANT
from results.store.sql import listed

SERIES = re.compile(r"site_(load|pv|temperature|buy_price|sell_price)_(file|sheet|column|where)")
"""The keys that say which measurements are read."""
PERIOD = ("site_start", "site_end")
_OTHERS = (SITE, "site_days", "site_latitude", "site_longitude", "site_timezone", "site_synthetic_load_shape")


def names_site_or_period(column: str) -> bool:
    """Not so the other keys under `site.`, such as the PV's size or the step, which are settings."""
    return bool(SERIES.fullmatch(column)) or column in (*PERIOD, *_OTHERS)


def circumstances(design: Design) -> list[str]:
    """The axis columns that tell sites or periods apart, and those that follow from them in listed cases."""
    found: list[str] = []
    for axis in design.axes:
        naming = [name for name in axis.columns if names_site_or_period(name)]
        if not naming:
            continue
        points = design.frame(f"SELECT DISTINCT {listed(axis.columns)} FROM runs")
        # To have PV or spot prices or not is a choice, but a case with no measured load is another site.
        naming = [name for name in naming if points[name].nunique(not name.startswith("site_load_")) > 1]
        found += naming
        if naming and not axis.sampled:
            rest = [name for name in axis.columns if name not in (*naming, PLANT, CONTROLLER)]
            within = points.groupby(naming, dropna=False)[rest].nunique(dropna=False).max()
            found += [name for name in rest if within[name] == 1 < points[name].nunique(dropna=False)]
    return found
