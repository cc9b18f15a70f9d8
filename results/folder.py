"""Reading a result folder, and the questions that it answers.

An answer is a DataFrame with a 95% interval for each estimate. `by` names the axes to keep apart (by default all;
the rest are averaged over), and `where` holds axes at one value. Whatever an answer leaves out, such as failed
runs, is told in a `ResultsWarning`. A `metric` of None stands for what the controllers minimise: `objective` on
the office, and `cost` elsewhere.
"""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, overload

from results.errors import ResultsError, ResultsWarning
from results.statistics.registry import answer
from results.store.atomic import rereading
from results.store.location import Given, Location, located
from results.store.manifest import read_manifest
from results.store.sql import query
from results.store.union import named, query_all

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

By = str | Sequence[str] | None
Chosen = Mapping[str, Any]


class Results:
    """The tables of one study."""

    def __init__(self, folder: Given) -> None:
        given = located(folder)
        self.folder = given.absolute()
        self.manifest: dict[str, Any] = read_manifest(given)

    @cached_property
    def runs(self) -> pd.DataFrame:
        """One row for each run, ordered by `run_id`."""
        from results.store.table import Table

        runs = rereading(self.folder, Table(self.folder, "runs", "run_id").read).to_pandas()
        return runs.sort_values("run_id", ignore_index=True)

    def sql(self, statement: str) -> pd.DataFrame:
        """The answer to a DuckDB query over the folder's tables, such as `runs` and `steps`."""
        return query(self.folder, statement, lambda answer: answer.df())

    def compare(
        self, baseline: Chosen, metric: str = "cost", by: By = None, where: Chosen | None = None
    ) -> pd.DataFrame:
        """Paired differences from a baseline such as `{"controller_kind": "idle"}`."""
        return self._ask("compare", baseline=baseline, metric=metric, by=by, where=where)

    def means(
        self, metric: str | Sequence[str] = "cost", by: By = None, where: Chosen | None = None
    ) -> pd.DataFrame:
        """The mean of one or more measures over the replicates."""
        return self._ask("means", metric=metric, by=by, where=where)

    def captured_saving(
        self, by: By = None, where: Chosen | None = None, metric: str | None = None
    ) -> pd.DataFrame:
        """The share of `hindsight`'s saving over `idle` that each other controller captures."""
        return self._ask("captured_saving", by=by, where=where, metric=metric)

    def payback(self, by: By = None, where: Chosen | None = None) -> pd.DataFrame:
        """The annual saving over `idle`, payback and net present value of each size and controller.

        The prices are those of the study's `[economics]`. Plants, sizes and controllers are always kept apart.
        """
        return self._ask("payback", by=by, where=where)

    def error_price(
        self, score: str = "mae_kw", by: By = None, where: Chosen | None = None, metric: str | None = None
    ) -> pd.DataFrame:
        """The cost of a kW of forecast error, measured as `mae_kw` or as `crps_kw`."""
        return self._ask("error_price", score=score, by=by, where=where, metric=metric)

    def enough_scenarios(
        self,
        metric: str | None = None,
        tolerance: float | None = None,
        by: By = None,
        where: Chosen | None = None,
    ) -> pd.DataFrame:
        """The fewest scenarios not shown to be worse than the best count, or shown to be within `tolerance`."""
        return self._ask("enough_scenarios", metric=metric, tolerance=tolerance, by=by, where=where)

    def frontier(
        self, metric: str = "violation_rate", by: By = None, where: Chosen | None = None
    ) -> pd.DataFrame:
        """Cost and violation for each count of scenarios and discards, and whether another beats it in both."""
        return self._ask("frontier", metric=metric, by=by, where=where)

    def guarantees(self, by: By = None, where: Chosen | None = None) -> pd.DataFrame:
        """The violation that the scenario approach promised, beside the one observed."""
        return self._ask("guarantees", by=by, where=where)

    def grid_deviation(self, baseline: Chosen, by: By = None, where: Chosen | None = None) -> pd.DataFrame:
        """The change in variance, and the mean absolute deviation, of import and export against a baseline's."""
        return self._ask("grid_deviation", baseline=baseline, by=by, where=where)

    def sensitivity(self, metric: str = "cost", where: Chosen | None = None) -> pd.DataFrame:
        """Each axis's first-order and total share of the variance, with the replicates' noise set apart."""
        return self._ask("sensitivity", metric=metric, where=where)

    @overload
    def plot(
        self,
        x: str,
        y: str = ...,
        hue: str | None = ...,
        *,
        baseline: Chosen | None = ...,
        where: Chosen | None = ...,
        ax: None = ...,
    ) -> Figure: ...

    @overload
    def plot(
        self,
        x: str,
        y: str = ...,
        hue: str | None = ...,
        *,
        baseline: Chosen | None = ...,
        where: Chosen | None = ...,
        ax: Axes,
    ) -> Axes: ...

    def plot(
        self,
        x: str,
        y: str = "cost",
        hue: str | None = None,
        *,
        baseline: Chosen | None = None,
        where: Chosen | None = None,
        ax: Axes | None = None,
    ) -> Figure | Axes:
        """A figure of the mean of `y` against the axis `x`, with a line for each controller and value of `hue`.

        The intervals are those of the paired difference from a reference, which the caption names. With a
        `baseline`, the differences from it are drawn, as `compare` gives them. `x` may also be what runs are
        paired by, such as `site_name`. With `ax`, it draws into those axes and returns them.
        """
        from matplotlib.axes import Axes

        from results.figures.panel import alone, draw_into
        from results.plot import plot

        if not isinstance(ax, Axes | None):
            raise ResultsError(f"ax takes one pair of Matplotlib axes, not a {type(ax).__name__}")
        panel, caption, notes = rereading(self.folder, lambda: plot(self.folder, x, y, hue, baseline, where))
        for note in notes:
            warnings.warn(note, ResultsWarning, stacklevel=2)
        if ax is None:
            return alone(panel, caption)
        draw_into(ax, panel, caption)
        return ax  # a notebook would show the figure twice, as pyplot shows it too

    def figures(self) -> dict[str, Figure]:
        """The report's figures by name, to show, to adjust or to save."""
        from results.report import figures

        return figures(self.folder)

    def report(self, export: str | None = None) -> Location:
        """Write `report.html`. With `export` ("svg", "pdf" or "png"), its figures and tables go to `report/`."""
        from results.report import write_report

        return write_report(self.folder, export)

    def _ask(self, analysis: str, **arguments: Any) -> pd.DataFrame:
        found = answer(self.folder, analysis, **arguments)
        for note in found.notes:
            warnings.warn(note, ResultsWarning, stacklevel=3)
        return found.table

    def __repr__(self) -> str:
        from results.notebook import as_text

        return as_text(self.folder)

    def _repr_html_(self) -> str:
        from results.notebook import as_html

        return as_html(self.folder)


class Studies:
    """The tables of several studies as one, with a `study` column and the union of their columns."""

    def __init__(self, folders: Iterable[Given]) -> None:
        self.studies = {name: Results(folder) for name, folder in named(folders).items()}
        """Each study's own results, by its name in the `study` column."""

    @cached_property
    def runs(self) -> pd.DataFrame:
        """One row for each run of each study, ordered by `study` and `run_id`."""
        return self.sql("FROM runs ORDER BY study, run_id")

    def sql(self, statement: str) -> pd.DataFrame:
        """The answer to a DuckDB query. Studies may share runs, so join on `study` as well as on `run_id`."""
        folders = {name: each.folder for name, each in self.studies.items()}
        found, notes = query_all(folders, statement, lambda answer: answer.df())
        for note in notes:
            warnings.warn(note, ResultsWarning, stacklevel=2)
        return found

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            cure = ""
            if not name.startswith("_") and (hasattr(Results, name) or name in ("folder", "manifest")):
                cure = (
                    ", as each has its own axes and replicates; ask one of them, as in "
                    f".studies[{next(iter(self.studies))!r}].{name}, or ask all with .sql() or .runs"
                )
            raise AttributeError(f"several studies have no {name}{cure}")

    def __repr__(self) -> str:
        return f"<Studies {', '.join(self.studies)}>"


@overload
def load(folder: Given) -> Results: ...  # type: ignore[overload-overlap]
@overload
def load(folder: Iterable[Given]) -> Studies: ...
def load(folder: Given | Iterable[Given]) -> Results | Studies:
    """Open the folder that a study wrote, or a list of folders and patterns such as `["out/*"]` as one.

    A folder may be an address s3://….
    """
    is_several = isinstance(folder, Iterable) and not isinstance(folder, str | os.PathLike)
    return Studies(folder) if is_several else Results(folder)  # type: ignore[arg-type]
