"""What an interval is not over: sites and periods on plain axes, sites left out, and seeds that change nothing."""

from collections.abc import Iterator

import pandas as pd

from results.statistics.circumstances import PERIOD, SERIES, circumstances
from results.statistics.design import SITE, Design
from results.statistics.notices.scope import Scope

_MOST_NAMED = 5


def some_of(names: list[str]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + f" and {more:,} more" * (more > 0)


def sites_as_axes(design: Design, scope: Scope) -> Iterator[str]:
    """Not for an axis that the user holds, or compares along."""
    named = {*scope.where, *scope.baseline}
    free = {name for axis in design.axes if not named & set(axis.columns) for name in axis.columns}
    swept = [name for name in circumstances(design) if name in free]
    if not design.site_columns and (sites := list(filter(SERIES.fullmatch, swept))):
        yield (
            f"{design.key(sites[0])} is swept like a setting, so no interval is over its sites; to make them a "
            "fleet of replicates, write {site} in the series' file, column or where in place of that axis"
        )
    elif periods := [name for name in swept if name in PERIOD]:
        yield (
            f"{design.key(periods[0])} is swept like a setting, so no interval is over its periods; to make them "
            "replicates, put window = { count = … } under [sweep] in place of that axis"
        )


def sites_left_out(design: Design) -> Iterator[str]:
    if (left_out := list(design.manifest.get("sites_left_out", {}))) and SITE not in design.columns:
        count = "1 site is" if len(left_out) == 1 else f"{len(left_out):,} sites are"
        yield f"{count} left out of the fleet ({some_of(left_out)}); the report says why"


def repeated_seeds(design: Design, table: pd.DataFrame) -> Iterator[str]:
    """For an answer's rows that have several seeds and an estimate, but no interval."""
    lows = [place for place, name in enumerate(table) if str(name).endswith("_low")]
    if not design.seeds_repeat_data or not lows:
        return
    is_bare = table.iloc[:, lows[0]].isna() & table.iloc[:, lows[0] - 1].notna()
    if count := (is_bare & (table["pairs" if "pairs" in table else "replicates"] > 1)).sum():
        rows = f"the seeds change nothing in {count:,} of the rows"
        yield f"{rows}, which gives no interval; {design.more_replicates}"
