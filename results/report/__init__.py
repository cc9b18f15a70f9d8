"""The report: findings, figures and tables, from a result folder alone."""

from collections.abc import Iterator
from contextlib import contextmanager

from matplotlib.figure import Figure

from results.errors import ResultsError
from results.figures.panel import compose, save
from results.report.outline import Outline
from results.report.page import render
from results.report.section import Section
from results.report.sections import (
    cost_over_time,
    diagnostics,
    discards,
    forecast_value,
    grid_deviation,
    guarantees,
    interactions,
    issued_forecasts,
    payback,
    peak_share,
    provenance,
    ranking,
    responses,
    scenario_budget,
    settings,
    trajectory,
    variance,
)
from results.statistics.design import Design
from results.store.atomic import appearing, filling, rereading
from results.store.csv_text import write_csv
from results.store.location import Given, Location, located

__all__ = ["figures", "findings_table", "write_report"]

NAME = "report.html"
_IN_ORDER = (
    payback,
    ranking,
    cost_over_time,
    grid_deviation,
    responses,
    interactions,
    forecast_value,
    peak_share,
    scenario_budget,
    discards,
    guarantees,
    variance,
    diagnostics,
    issued_forecasts,
    trajectory,
    settings,
)


def _read(folder: Location) -> tuple[Outline, list[Section]]:
    return rereading(folder, lambda: _sections(Design(folder)))


def _sections(design: Design) -> tuple[Outline, list[Section]]:
    outline = Outline(design)
    sections = [*provenance.failures(design)]
    if design.counts[0]:
        sections += provenance.precision(design)
        sections += (section for module in _IN_ORDER for section in module.sections(outline))
    return outline, [*sections, *provenance.provenance(design)]


@contextmanager
def _writing(path: Location) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise ResultsError(
            f"{path} cannot be written ({error.strerror}); check the folder and its disk"
        ) from None


def write_report(folder: Given, export: str | None = None) -> Location:
    """Write `report.html` into a result folder.

    With `export` ("svg", "pdf" or "png"), `report/` also gets each figure in that format, and each table as CSV.
    """
    if export not in (None, "svg", "pdf", "png"):
        raise ResultsError(f'{export!r} is no format for figures; choose "svg", "pdf" or "png"')
    folder = located(folder)
    outline, sections = _read(folder)
    page = render(outline, sections)
    with _writing(folder / NAME), appearing(folder / NAME, folder) as temporary:
        temporary.write_text(page, encoding="utf-8", errors="replace")
    if export:
        with _writing(folder / "report"), filling(folder / "report") as place:
            for section in sections:
                with (place / f"{section.name}.csv").open("w", encoding="utf-8", newline="") as file:
                    write_csv(file, list(section.answer.table), section.answer.rows())
                if section.panels:
                    save(compose(section.panels), place / f"{section.name}.{export}")
    return folder / NAME


def findings_table(folder: Location) -> str:
    """What opens the report, as a fragment of HTML. Panels draw only when they are composed, so none does."""
    return render(*_read(folder), "findings.html")


def figures(folder: Given) -> dict[str, Figure]:
    return {section.name: compose(section.panels) for section in _read(located(folder))[1] if section.panels}
