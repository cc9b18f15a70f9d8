"""Series with bands: histograms, a run over time, and paths over a horizon."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from results.figures.curves import Scale, set_scales, shade_of
from results.figures.panel import COLOURS, GREY, HEIGHT_INCHES, Panel, add_legend, legend_inches
from results.statistics.intervals import Array

_DASHES = ("-", (0, (5, 1)), "-", (0, (2, 0.8)))
_SHADES = ("#DCE3EA", "#B7C7D6", "#8FA9C0")
Band = tuple[str, Array, Array]
"""A label, and the lower and the upper ends."""


def stairs(
    title: str,
    edges: Array,
    series: Mapping[str, Array],
    x: Scale,
    y: Scale,
    bands: Sequence[Band] = (),
    level: float | None = None,
    state: tuple[Scale, Array] | None = None,
    ordered: bool = False,
) -> Panel:
    """Values hold between the edges. A series with a value for each edge is a state, and is drawn as a line.

    Bands come from the widest to the narrowest. `state` has a scale of its own, on the right. `ordered` series
    get the steps of one colour scale.
    """
    labels = [*series, *(band[0] for band in bands)]
    labels += [f"{state[0].label.partition(' (')[0].lower()} (right)"] if state else []

    def draw(axes: Axes) -> None:
        handles: list[Any] = []
        for index, values in enumerate(series.values()):
            style: dict[str, Any] = {
                "color": shade_of(index, len(series)) if ordered else COLOURS[index % len(COLOURS)],
                "lw": 1.0 if ordered else 1.3,
                "ls": "-" if ordered else _DASHES[index % len(_DASHES)],
            }
            if len(values) == len(edges):
                handles += axes.plot(edges, values, **style)
            else:
                handles += axes.plot(edges, np.append(values, values[-1]), drawstyle="steps-post", **style)
        for band, shade in zip(bands, _SHADES, strict=False):
            low, high = (np.append(ends, ends[-1]) for ends in band[1:])
            handles.append(axes.fill_between(edges, low, high, step="post", color=shade, lw=0, zorder=0))
        if level is not None:
            axes.axhline(level, color=GREY, lw=0.6, zorder=1)
        if state:
            right = axes.twinx()
            handles += right.plot(edges, state[1], color="black", lw=0.9, ls=":")
            right.spines["right"].set_visible(True)
            right.set(ylabel=state[0].label, ylim=state[0].limits)
        axes.set_xlim(edges[0], edges[-1])
        set_scales(axes, x, y)
        add_legend(axes, handles, labels)

    return Panel(title, draw, HEIGHT_INCHES - 0.3 + legend_inches(labels))


def paths(
    title: str,
    places: Array,
    lines: Mapping[str, Array],
    x: Scale,
    y: Scale,
    bands: Sequence[Band] = (),
    thin: tuple[str, Array] | None = None,
    thin_style: int = 0,
) -> Panel:
    """`thin` is one label for several paths, shaped (paths, places), in the colour of the line `thin_style`."""
    labels = [*lines, *(band[0] for band in bands), *([thin[0]] if thin else [])]

    def draw(axes: Axes) -> None:
        handles: list[Any] = []
        for values, colour in zip(lines.values(), COLOURS, strict=False):
            handles += axes.plot(places, values, color=colour, lw=1.6, zorder=3)
        for (_, low, high), shade in zip(bands, _SHADES, strict=False):
            handles.append(axes.fill_between(places, low, high, color=shade, lw=0, zorder=0))
        if thin:
            dashes, alpha = ("--", 1) if bands else ("-", 0.45)
            handles += axes.plot(
                places, thin[1].T, color=COLOURS[thin_style], lw=0.7, ls=dashes, alpha=alpha
            )[:1]
        axes.set_xlim(places[0], places[-1])
        set_scales(axes, x, y)
        add_legend(axes, handles, labels)

    return Panel(title, draw, HEIGHT_INCHES - 0.3 + legend_inches(labels))
