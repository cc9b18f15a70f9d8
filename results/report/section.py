"""One part of the report."""

from collections.abc import Sequence
from dataclasses import dataclass

from results.figures.panel import Panel
from results.statistics.design import Answer


@dataclass(frozen=True)
class Section:
    name: str
    """Its anchor, and the name of its figure and its table when they are exported."""
    title: str
    caption: str
    answer: Answer
    panels: Sequence[Panel] = ()
    findings: Sequence[str] = ()
    is_table_open: bool = False
    """Whether the table is shown although there is a figure."""
    headlines: int = 1
    """How many of its findings open the report."""
