"""Lines and points with their intervals."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from results.figures.panel import (
    COLOURS,
    GREY,
    HEIGHT_INCHES,
    MARKERS,
    Panel,
    add_legend,
    axis_label,
    legend_inches,
    wrapped,
)
from results.statistics.intervals import Array

Marks = Literal["bands", "bars", "points"]
"""Lines with their intervals as bands or as bars, or points with bars."""
_DASHES = ((4, 2), (7, 1.5), (2, 2.5))
"""Of levels, so that equal ones show each other."""
_MOST_MARKED = 16
_MOST_DOTTED = 300
_MOST_SLANTED = 20
_MOST_TICKED = 8
_TEXT_SHARES = (0.055, 0.055)
"""Of the axes' width and height, for a short text."""


@dataclass(frozen=True)
class Line:
    label: str
    x: Array
    y: Array
    low: Array | None = None
    high: Array | None = None
    style: int = 0
    """Which colour and marker."""
    texts: Sequence[str] = ()
    """Beside its points."""
    ringed: Sequence[bool] = ()
    hollow: Sequence[bool] = ()
    is_level: bool = False
    """Whether its one value holds at every x."""


@dataclass(frozen=True)
class Scale:
    label: str
    percent: bool = False
    limits: tuple[float, float] | None = None
    ticks: Sequence[float] = ()
    names: Sequence[str] = ()
    """For the places 0, 1, …, if the values are no numbers."""
    log: bool = False


def is_wide(values: Array) -> bool:
    """Whether a logarithmic scale suits these values better."""
    values = np.unique(values[np.isfinite(values)])
    return (
        len(values) > 2
        and values[0] > 0
        and values[-1] >= 16 * values[0]
        and np.median(values) < 0.3 * values[-1]
    )


def scale_of(label: str, values: Array) -> Scale:
    """For a swept key: ticks at its values, where they are few and far enough apart."""
    distinct, log = np.unique(values), is_wide(values)
    places = np.log(distinct) if log else distinct
    ticked = 1 < len(places) <= _MOST_TICKED and np.diff(places).min() > 0.08 * np.ptp(places)
    return Scale(label, ticks=distinct.tolist() if ticked else (), log=log)


def shared_limits(lines: Sequence[Line]) -> tuple[float, float] | None:
    reached = np.concatenate(
        [ends for line in lines for ends in (line.y, line.low, line.high) if ends is not None]
    )
    reached = reached[np.isfinite(reached)]
    if not len(reached) or not (margin := 0.06 * np.ptp(reached)) > 1e-9 * np.abs(reached).max():
        return None
    return reached.min() - margin, reached.max() + margin


def shade_of(place: int, count: int) -> Any:
    """The colour of one among some ordered values."""
    return colormaps["viridis"](0.78 * place / max(count - 1, 1))


def as_percent(share: float) -> str:
    return f"{round(100 * share, 9):zg}%"


def _apply(axes: Axes, which: Literal["x", "y"], scale: Scale) -> None:
    axis = getattr(axes, f"{which}axis")
    axis.set_label_text(axis_label(scale.label, 60 if which == "x" else 34))
    if scale.limits:
        axes.set(**{f"{which}lim": scale.limits})
    if scale.log:
        axes.set(**{f"{which}scale": "log"})
        low, high = axis.get_view_interval()
        axis.set_major_locator(LogLocator(subs=(1, 3) if high < 1e3 * low else (1,)))
        axis.set_minor_locator(NullLocator())
    if scale.log or scale.percent or len(scale.ticks):
        axis.set_major_formatter(FuncFormatter(lambda at, _: as_percent(at) if scale.percent else f"{at:,g}"))
    if len(scale.ticks):
        axis.set_ticks(scale.ticks)
    elif which == "x" and not scale.log:
        axes.locator_params("x", nbins=6)  # long numbers would run into each other
    if scale.names:
        slanted = {"rotation": 35, "ha": "right"} if sum(map(len, scale.names)) > 44 else {}
        if len(scale.names) > _MOST_SLANTED:
            slanted = {"rotation": 90, "fontsize": 7.5}
        axis.set_ticks(range(len(scale.names)), [wrapped(name, 24, 2) for name in scale.names], **slanted)
        axes.set(**{f"{which}lim": (-0.5, len(scale.names) - 0.5)})


def set_scales(axes: Axes, x: Scale, y: Scale) -> None:
    _apply(axes, "x", x)
    _apply(axes, "y", y)


def _draw_level(axes: Axes, line: Line, colour: Any) -> Any:
    if line.low is not None and line.high is not None and np.isfinite(line.low[0]):
        axes.axhspan(line.low[0], line.high[0], color=colour, alpha=0.12, lw=0)
    dashes = _DASHES[line.style % len(_DASHES)]
    return axes.axhline(line.y[0], color=colour, lw=1.2, ls=(0, dashes))


def _draw(axes: Axes, line: Line, x: Array, colour: Any, marks: Marks) -> Any:
    if line.is_level:
        return _draw_level(axes, line, colour)
    dense, joined = len(x) > _MOST_MARKED, marks != "points"
    marker = MARKERS[(line.style + line.style // len(COLOURS)) % len(MARKERS)]  # differs where colours repeat
    every = -(-len(x) // _MOST_TICKED) if dense and joined else 1
    marked = line.style % every, every  # staggered, so that equal lines show each other
    size = 4.5 if joined or len(x) <= 3 * _MOST_MARKED else 3 if len(x) <= _MOST_DOTTED else 1.5
    (handle,) = axes.plot(
        x, line.y, color=colour, marker=marker, markevery=marked, ms=size, ls="-" if joined else "", lw=1.4
    )
    if line.low is not None and line.high is not None:
        if marks == "bands" and len(x) > 1:
            axes.fill_between(x, line.low, line.high, color=colour, alpha=0.15, lw=0)
        else:
            axes.vlines(
                x,
                line.low,
                line.high,
                color=colour,
                lw=0.8 if dense else 1.2,
                alpha=0.4 if dense or joined else 0.8,
            )
    if any(line.hollow):
        hollow = np.array(line.hollow)
        axes.plot(
            x[hollow], line.y[hollow], ls="", marker=marker, ms=size, color=colour, mfc="white", mew=0.8
        )
    if any(line.ringed):
        ringed = np.array(line.ringed)
        axes.plot(x[ringed], line.y[ringed], "o", ms=10, mfc="none", mec="black", mew=0.7)
    return handle


def _write_texts(axes: Axes, lines: Sequence[Line]) -> None:
    """A text that would run into an earlier one is left out."""
    axes.autoscale_view()
    to_shares, taken = axes.transData + axes.transAxes.inverted(), list[Array]()
    for line in lines:
        for text, place in zip(line.texts, zip(line.x, line.y, strict=True), strict=False):
            shares = to_shares.transform(place)
            if not any((np.abs(shares - other) < _TEXT_SHARES).all() for other in taken):
                taken.append(shares)
                axes.annotate(text, place, (4, 4), textcoords="offset points", fontsize=7.5, color="#222222")


def _side_by_side(lines: Sequence[Line]) -> list[Array]:
    """Each line's places, moved aside where other lines have the same."""
    sharing = Counter(place for line in lines if not line.is_level for place in line.x)
    taken, moved = Counter[float](), []
    for line in lines:
        taken.update(() if line.is_level else line.x)
        shares = np.array([(taken[place] - 0.5) / max(sharing[place], 1) for place in line.x])
        moved.append(line.x + 0.5 * (shares - 0.5))
    return moved


def curves(
    title: str,
    lines: Sequence[Line],
    x: Scale,
    y: Scale,
    *,
    marks: Marks = "bands",
    legend: str = "",
    shades: int = 0,
    level: float | None = None,
    diagonal: bool = False,
) -> Panel:
    """With `shades`, the lines' styles are that many steps of an ordered scale. `level` draws a horizontal rule."""
    labels = [line.label for line in lines]

    def draw(axes: Axes) -> None:
        handles = []
        places = _side_by_side(lines) if x.names else [line.x for line in lines]
        for line, own in zip(lines, places, strict=True):
            colour = shade_of(line.style, shades) if shades > 2 else COLOURS[line.style % len(COLOURS)]
            handles.append(_draw(axes, line, own, colour, "points" if x.names else marks))
        if level is not None:
            axes.axhline(level, color=GREY, lw=0.8, ls="--")
        if diagonal:
            ends = [min(line.x.min() for line in lines), max(line.x.max() for line in lines)]
            along = np.linspace(ends[0] if x.log else 0, ends[1], 400)
            axes.plot(along, along, color=GREY, lw=0.8, ls="--")
        if y.percent and not y.limits:  # a t interval knows no bounds
            axes.set_ylim(*np.clip(axes.get_ylim(), -0.03 * axes.get_ylim()[1], 1.03))
        axes.grid(True, axis="y")
        set_scales(axes, x, y)
        _write_texts(axes, lines)
        add_legend(axes, handles, labels, legend)

    return Panel(title, draw, HEIGHT_INCHES + legend_inches(labels))
