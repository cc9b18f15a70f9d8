"""Controllers whose results are in large part those of their fallback."""

from collections.abc import Iterator

from results.statistics.design import CONTROLLER, Design
from results.statistics.notices.scope import Scope
from results.store.sql import listed

_LARGE_SHARE = 0.1
_SQL = """SELECT {controller}, count(*) FILTER (rate > {large}) AS often, count(*), avg(rate), max(rate) FROM (
  SELECT {setting}, avg(fallback_rate) AS rate FROM runs WHERE {condition} GROUP BY ALL)
GROUP BY ALL HAVING often > 0 ORDER BY ALL"""


def frequent_fallbacks(design: Design, scope: Scope) -> Iterator[str]:
    """Each setting is judged by itself, as a mean over many would hide the few in which planning fails."""
    if "fallback_rate" not in design.types:
        return
    if not design.rows(f"SELECT 1 FROM runs WHERE fallback_rate > {_LARGE_SHARE} LIMIT 1"):
        return
    setting = listed(dict.fromkeys([CONTROLLER, *design.columns]))
    sql = _SQL.format(controller=CONTROLLER, large=_LARGE_SHARE, setting=setting, condition=scope.condition)
    for kind, often, settings, mean, most in design.rows(sql):
        share = f"{mean:.0%} of its steps"
        if often < settings:
            share = f"over {_LARGE_SHARE:.0%} of its steps (at most {most:.0%})"
            share += f" in {often:,} of {settings:,} settings"
        yield f"{kind} fell back in {share}, so its results are partly those of its fallback; see fallback_rate"
