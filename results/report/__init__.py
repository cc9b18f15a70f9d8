"""The report: findings, figures and tables, from a result folder alone."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from matplotlib.figure import Figure

from results.atomic import appearing, rereading
from results.csv_text import write_csv
from results.design import Design
from results.errors import ResultsError
from results.figures.panel import compose, save
from results.location import local_path
from results.report.outline import Outline
from results.report.page import render
from results.report.section import Section
from results.report.sections import (
    accrual,
    diagnostics,
    discards,
    exchange,
    forecast_value,
    interactions,
    issued,
    peak_share,
    promises,
    ranking,
    record,
    responses,
    scenario_budget,
    settings,
    trajectory,
    variance,
)

__all__ = ["figures", "write_report"]

NAME = "report.html"
_IN_ORDER = (
    ranking,
    accrual,
    exchange,
    responses,
    interactions,
    forecast_value,
    peak_share,
    scenario_budget,
    discards,
    promises,
    variance,
    diagnostics,
    issued,
    trajectory,
    settings,
)


def _read(folder: Path) -> tuple[Outline, list[Section]]:
    return rereading(folder, lambda: _sections(Design(folder)))


def _sections(design: Design) -> tuple[Outline, list[Section]]:
    outline = Outline(design)
    sections = [*record.failures(design)]
    if design.counts[0]:
        sections += record.precision(design)
        sections += (section for module in _IN_ORDER for section in module.sections(outline))
    return outline, [*sections, *record.provenance(design)]


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise ResultsError(
            f"{path} cannot be written ({error.strerror}); check the folder and its disk"
        ) from None


def write_report(folder: str | os.PathLike[str], export: str | None = None) -> Path:
    """Write `report.html` into a result folder.

    With `export` ("svg", "pdf" or "png"), `report/` also gets each figure in that format, and each table as CSV.
    """
    if export not in (None, "svg", "pdf", "png"):
        raise ResultsError(f'{export!r} is no format for figures; choose "svg", "pdf" or "png"')
    folder = local_path(folder)
    outline, sections = _read(folder)
    page = render(outline, sections)
    with _writing(folder / NAME), appearing(folder / NAME, folder) as temporary:
        temporary.write_text(page, encoding="utf-8", errors="replace")
    if export:
        with _writing(place := folder / "report"):
            place.mkdir(exist_ok=True)
            for section in sections:
                with (place / f"{section.name}.csv").open("w", encoding="utf-8", newline="") as file:
                    write_csv(file, list(section.answer.table), section.answer.rows())
                if section.panels:
                    save(compose(section.panels), place / f"{section.name}.{export}")
    return folder / NAME


def figures(folder: str | os.PathLike[str]) -> dict[str, Figure]:
    return {
        section.name: compose(section.panels) for section in _read(local_path(folder))[1] if section.panels
    }
