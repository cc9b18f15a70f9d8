"""One row for each setting: estimates with intervals, parts of a whole, and shares of variance."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from results.figures.curves import as_percent
from results.figures.panel import (
    COLOURS,
    GREY,
    LINE_INCHES,
    Panel,
    add_legend,
    axis_label,
    legend_inches,
    wrapped,
)
from results.statistics.intervals import Array

_LABEL_WIDTH = 32


def _height(labels: Sequence[str]) -> float:
    lines = np.array([wrapped(label, _LABEL_WIDTH, 4).count("\n") + 1 for label in labels])
    between = np.max(
        (lines[1:] + lines[:-1]) / 2, initial=1
    )  # two neighbours share the gap between their rows
    return 1.2 + len(labels) * (0.06 + 0.85 * LINE_INCHES * float(between))


def _name_rows(axes: Axes, labels: Sequence[str], measure: str) -> None:
    axes.set_yticks(range(len(labels)), [wrapped(label, _LABEL_WIDTH, 4) for label in labels], fontsize=8.5)
    axes.set_ylim(len(labels) - 0.4, -0.6)
    axes.set_xlabel(axis_label(measure, 30))
    axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 2.5, 5, 10]))
    axes.tick_params(axis="y", length=0)
    axes.grid(axis="x")


def estimates(
    title: str,
    labels: Sequence[str],
    values: Array,
    low: Array,
    high: Array,
    measure: str,
    percent: bool = False,
) -> Panel:
    def draw(axes: Axes) -> None:
        rows = np.arange(len(labels))
        axes.hlines(rows, low, high, color=COLOURS[0], lw=1.6)
        axes.plot(values, rows, "o", color=COLOURS[0], ms=5.5)
        axes.axvline(0, color=GREY, lw=0.8, ls="--")
        _name_rows(axes, labels, measure)
        if percent:
            axes.xaxis.set_major_formatter(lambda at, _: as_percent(at))

    return Panel(title, draw, _height(labels))


def stacked(title: str, labels: Sequence[str], parts: Mapping[str, Array], measure: str) -> Panel:
    """Positive parts stack to the right and negative ones to the left; a diamond marks their sum."""
    names = [*parts, "total"]

    def draw(axes: Axes) -> None:
        rows = np.arange(len(labels))
        left, right, handles = np.zeros(len(rows)), np.zeros(len(rows)), []
        colours = [colour for colour in COLOURS if colour != "#000000"]
        for index, values in enumerate(map(np.nan_to_num, parts.values())):
            start = np.where(values < 0, left, right)
            handles.append(axes.barh(rows, values, 0.62, start, color=colours[index % len(colours)]))
            left, right = left + np.minimum(values, 0), right + np.maximum(values, 0)
        (total,) = axes.plot(left + right, rows, "D", color="black", mec="white", ms=5.5)
        axes.axvline(0, color=GREY, lw=0.8)
        axes.use_sticky_edges = False
        _name_rows(axes, labels, measure)
        add_legend(axes, [*handles, total], names)

    return Panel(title, draw, _height(labels) + legend_inches(names))


def variance_shares(title: str, labels: Sequence[str], first_order: Array, total: Array) -> Panel:
    names = ["alone (first order)", "with other axes"]

    def draw(axes: Axes) -> None:
        rows = np.arange(len(labels))
        alone = axes.barh(rows, first_order, 0.62, color=COLOURS[0])
        jointly = axes.barh(rows, total - first_order, 0.62, first_order, color=COLOURS[5])
        axes.bar_label(jointly, [f"{share:.1%}" for share in total], padding=3, fontsize=8)
        _name_rows(axes, labels, "Share of the cost's variance")
        axes.set(xlim=(0, 1.2), xticks=[0, 0.25, 0.5, 0.75, 1])
        axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        add_legend(axes, [alone, jointly], names)

    return Panel(title, draw, _height(labels) + legend_inches(names))
