"""A panel is one pair of axes. The report shows each by itself, so that they wrap on a narrow screen."""

import io
import textwrap
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
"""Okabe and Ito's, which the colour-blind can tell apart. Markers differ too."""
MARKERS = "osD^vPX*"
GREY = "#555555"
WIDTH_INCHES = 4.6
HEIGHT_INCHES = 3.0
LINE_INCHES = 0.17
_ALONE_INCHES = 6.4, 1.0
"""The width of a panel that stands alone, and the height that it gains."""
_CAPTION_POINTS = 8
_CAPTION_CHARACTERS_PER_INCH = 16
_LEGEND_CHARACTERS = 62
_STYLE = {
    "font.size": 9,
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "text.parse_math": False,  # a user's "$" is a dollar
    "axes.titlesize": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 7),
    "grid.color": "#E6E6E6",
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "legend.columnspacing": 1.2,
    "legend.handlelength": 1.6,
    "lines.markersize": 4.5,
    "svg.hashsalt": "gridsweep",
    "pdf.fonttype": 42,
}
_UNDATED: dict[str, dict[str, Any]] = {".svg": {"Date": None}, ".pdf": {"CreationDate": None}}


@dataclass(frozen=True)
class Panel:
    title: str
    draw: Callable[[Axes], None]
    height_inches: float = HEIGHT_INCHES


class ShownFigure(Figure):
    """Unknown to pyplot, so it needs no display and no closing, and a notebook shows it only as a cell's value."""

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        """IPython learns to show a plain `Figure` only once pyplot has drawn one."""
        written = io.BytesIO()
        self.savefig(written, format="png", dpi=2 * self.dpi)  # sharp on dense screens
        return written.getvalue(), {"width": round(self.get_figwidth() * self.dpi)}


def wrapped(text: str, width: int, lines: int = 3) -> str:
    printable = "".join(character if character.isprintable() else " " for character in text)
    return "\n".join(textwrap.wrap(printable, width, max_lines=lines, placeholder="…"))


def axis_label(text: str, width: int) -> str:
    """If it is too long for a line, its unit gets the second."""
    name, bracket, unit = text.partition(" (")
    return f"{wrapped(name, width, 2)}\n({unit}" if bracket and len(text) > width else wrapped(text, width)


def _legend_columns(labels: Sequence[str]) -> int:
    return max(1, min(len(labels), _LEGEND_CHARACTERS // (max(map(len, labels), default=0) + 6)))


def legend_inches(labels: Sequence[str]) -> float:
    lines = sum(wrapped(label, 55).count("\n") + 1 for label in labels)
    return LINE_INCHES * (-(-lines // _legend_columns(labels)) + 1) if any(labels) else 0.0


def add_legend(axes: Axes, handles: Sequence[Any], labels: Sequence[str], title: str = "") -> None:
    """Below the axes, where it hides nothing. In a user's figure, the axes are the only room that is ours."""
    if not any(labels):
        return
    texts, columns = [wrapped(label, 55) for label in labels], _legend_columns(labels)
    if isinstance(axes.figure.figure, ShownFigure):
        axes.figure.legend(handles, texts, loc="outside lower center", ncols=columns, title=title or None)
    else:
        axes.legend(handles, texts, title=title or None, fontsize="small")


@contextmanager
def _styled(**settings: Any) -> Iterator[None]:
    with matplotlib.style.context(["default", _STYLE | settings]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def compose(panels: Sequence[Panel]) -> Figure:
    """One figure, two panels wide."""
    columns = min(len(panels), 2)
    heights = [
        max(panel.height_inches for panel in panels[at : at + columns])
        for at in range(0, len(panels), columns)
    ]
    with _styled():
        figure = ShownFigure(figsize=(WIDTH_INCHES * columns, sum(heights)), layout="constrained")
        places = figure.subfigures(len(heights), columns, squeeze=False, height_ratios=heights)
        for panel, place in zip(panels, places.flat, strict=False):
            place.suptitle(wrapped(panel.title, 56), fontsize=9.5, fontweight="bold")
            panel.draw(place.add_subplot())
    return figure


def alone(panel: Panel, caption: str) -> Figure:
    width, gained = _ALONE_INCHES
    with _styled():
        figure = ShownFigure(figsize=(width, panel.height_inches + gained), layout="constrained")
        figure.suptitle(wrapped(panel.title, 72), fontsize=9.5, fontweight="bold")
        draw_into(figure.add_subplot(), panel, caption)
    return figure


def draw_into(axes: Axes, panel: Panel, caption: str) -> None:
    """In the style that is in force, with the caption as the axes' title."""
    inches = axes.bbox.width / axes.figure.dpi
    with matplotlib.rc_context({"text.parse_math": False}):
        panel.draw(axes)
        lines = wrapped(caption, max(round(inches * _CAPTION_CHARACTERS_PER_INCH), 20), lines=20)
        axes.set_title(lines, fontsize=_CAPTION_POINTS, alpha=0.75)


def as_svg(panel: Panel) -> bytes:
    written = io.BytesIO()
    figure = compose([panel])
    with _styled(**{"svg.fonttype": "none"}):
        # `savefig` would draw the whole figure once more, only to lay it out.
        FigureCanvasSVG(figure)
        figure.set_dpi(72)
        if layout := figure.get_layout_engine():
            layout.execute(figure)
        figure.set_layout_engine(None)
        figure.savefig(written, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return written.getvalue()


def save(figure: Figure, path: Path) -> None:
    with _styled():
        figure.savefig(path, dpi=200, metadata=_UNDATED.get(path.suffix))
