"""A measure over two axes."""

from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.axes import Axes

from results.figures.panel import Panel, axis_label
from results.statistics.intervals import Array

_MOST_TICKS = 8
_MOST_WRITTEN = 7


def heat_map(
    title: str,
    values: Array,
    x: tuple[str, Sequence[str]],
    y: tuple[str, Sequence[str]],
    measure: str,
    written: Callable[[float], str],
) -> Panel:
    """`values` is (y, x), with NaN where there is no run. `x` and `y` are a label and the names of the values."""

    def draw(axes: Axes) -> None:
        edges = [np.arange(size + 1) - 0.5 for size in values.shape[::-1]]
        mesh = axes.pcolormesh(
            *edges, np.ma.masked_invalid(values), cmap="cividis", rasterized=values.size > 400
        )
        axes.figure.colorbar(mesh, ax=axes, label=axis_label(measure, 34)).outline.set_visible(False)
        for axis, (label, names) in ((axes.xaxis, x), (axes.yaxis, y)):
            every = -(-len(names) // _MOST_TICKS)
            axis.set_ticks(range(0, len(names), every), names[::every])
            axis.set_label_text(axis_label(label, 34))
        axes.spines[:].set_visible(False)
        axes.tick_params(length=0)
        middle = np.interp(0.55, [0, 1], mesh.get_clim())
        if max(values.shape) <= _MOST_WRITTEN:
            for row, column in np.argwhere(np.isfinite(values)):
                value = values[row, column]
                colour = "black" if value > middle else "white"
                axes.text(column, row, written(value), ha="center", va="center", fontsize=7.5, color=colour)

    return Panel(title, draw)
