"""What a reader should know before trusting a folder's numbers.

A notice is a function from a design and a scope to sentences, which start in lower case and have no full stop.
`run` prints them after its summary, `compare` adds them to its notes, and the report shows them above its findings.
"""

from collections.abc import Callable, Iterable

from results.statistics.design import Design
from results.statistics.notices.comfort import cost_beside_comfort
from results.statistics.notices.fallbacks import frequent_fallbacks
from results.statistics.notices.flat_axes import flat_axes
from results.statistics.notices.replicates import sites_as_axes
from results.statistics.notices.scope import Scope
from results.statistics.notices.stored_energy import unsettled_energy
from results.statistics.notices.unequal_terms import unequal_terms

__all__ = ["Scope", "notices"]

NOTICES: tuple[Callable[[Design, Scope], Iterable[str]], ...] = (
    unsettled_energy,
    unequal_terms,
    cost_beside_comfort,
    frequent_fallbacks,
    flat_axes,
    sites_as_axes,
)


def notices(design: Design, scope: Scope | None = None) -> list[str]:
    """Those that concern a scope; by default the whole study."""
    scope = scope or Scope.of(design)
    return [sentence for notice in NOTICES for sentence in notice(design, scope)]
