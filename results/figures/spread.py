"""One value for each site: as bars where there are few, and as a histogram where there are many."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from results.figures.panel import (
    COLOURS,
    GREY,
    HEIGHT_INCHES,
    LINE_INCHES,
    Panel,
    add_legend,
    axis_label,
    legend_inches,
    wrapped,
)
from results.statistics.intervals import Array

_MOST_BARS = 30
_BINS = 30


def spread(title: str, sites: Sequence[str], values: Array, measure: str, losing: str = "") -> Panel:
    """With a label `losing`, the sites above 0 have another colour."""
    has_bars = len(values) <= _MOST_BARS
    labels = ["mean over the sites", *[losing] * bool(losing and (values > 0).any())]

    def colours(places: Array) -> list[str]:
        return [COLOURS[1] if losing and place > 0 else COLOURS[0] for place in places]

    def draw(axes: Axes) -> None:
        if has_bars:
            order = np.argsort(-values, kind="stable")
            axes.barh(range(len(order)), values[order], 0.7, color=colours(values[order]))
            axes.set_yticks(range(len(order)), [wrapped(sites[at], 28, 1) for at in order], fontsize=8.5)
            axes.set_ylim(len(order) - 0.4, -0.6)
            axes.tick_params(axis="y", length=0)
        else:
            # A bin holds its upper edge, and 0 is an edge, so that none mixes sites that lose with others.
            width = (np.ptp(values) or abs(values[0]) or 1) / _BINS
            edges, counts = np.unique(np.ceil(values / width) * width, return_counts=True)
            axes.bar(edges - width / 2, counts, 0.9 * width, color=colours(edges))
            axes.set_ylabel("Sites")
            axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
        if has_bars or values.min() <= 0 <= values.max():
            axes.axvline(0, color=GREY, lw=0.8)
        mean = axes.axvline(values.mean(), color="black", lw=1.1, ls="--")
        axes.use_sticky_edges = not has_bars
        axes.set_xlabel(axis_label(measure, 45))
        axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
        axes.grid(axis="x" if has_bars else "y")
        add_legend(axes, [mean, Patch(color=COLOURS[1])][: len(labels)], labels)

    height = 1.1 + LINE_INCHES * len(values) if has_bars else HEIGHT_INCHES - 0.3
    return Panel(title, draw, height + legend_inches(labels))
