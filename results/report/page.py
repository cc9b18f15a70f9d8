"""The sections as one HTML page. It has no script, and its policy forbids every request."""

import base64
from collections.abc import Sequence
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from results.figures.panel import Panel, as_svg
from results.report.outline import Outline
from results.report.section import Section
from results.report.tables import MOST_ROWS, columns_of
from results.report.wording import capitalised, counted, in_words
from results.statistics.design import SITE, Design
from results.statistics.notices import notices
from results.store.sql import listed

_MOST_OPEN_ROWS = 30


def _data_url(panel: Panel) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(as_svg(panel)).decode()


def _replicates(design: Design) -> str:
    """Such as "17 sites with 12 windows each"."""
    text = counted(design.count_of(design.replicates[0]), design.replicate)
    if not design.is_fleet:
        return text
    within = (
        f"SELECT count(DISTINCT row({listed(design.replicates[1:])})) AS runs, count(DISTINCT seed) AS seeds"
    )
    [(windows, seeds)] = design.rows(
        f"SELECT max(runs // seeds), max(seeds) FROM ({within} FROM runs GROUP BY {SITE})"
    )
    counts = [counted(count, noun) for noun, count in (("window", windows), ("seed", seeds)) if count > 1]
    return text + f" with {in_words(counts)} each" * bool(counts)


def _intervals(design: Design) -> str:
    if design.count_of(design.replicates[0]) < 2:
        return f"There is one replicate, so most estimates have no interval; {design.more_replicates}."
    text = f"Ranges are 95% confidence intervals over the {design.replicate}s, each taken by itself."
    if design.is_one_period:
        text += (
            " All seeds share one period of data, so the intervals cover only the random numbers, and there is "
            f"none where the seeds change nothing. To learn about other data, {design.more_replicates}."
        )
    return text


def _summary(design: Design) -> str:
    replicates = _replicates(design)
    # What a file or a DataFrame holds may have been measured or made up.
    origins = ["supplied"] * design.has_supplied_data + ["synthetic"] * (not design.manifest.get("measured"))
    data = f"{in_words(origins)} data"
    runs = counted(sum(design.counts), "run") + f" of {design.manifest['planned_runs']:,} planned" * bool(
        design.unfinished
    )
    plants = in_words(design.values("plant_kind"))
    return f"{runs} over {replicates}, on {data}" + f", with the plant {plants}" * bool(plants) + "."


def _unnamed(outline: Outline) -> str:
    """What becomes of the swept keys that a sentence is silent on."""
    if not outline.design.counts[0] or len(outline.varied) < 2:
        return ""
    in_cases = [name for name in outline.gridded if len(outline.axis_of(name).columns) > 1]
    crossed = set(outline.varied) - {*in_cases, *outline.kinds}
    clauses = ["is averaged over"] * bool(crossed)
    clauses += ["has its usual value" + " if it belongs to a listed case" * bool(crossed)] * bool(in_cases)
    return f"A swept key that a finding does not name {', or '.join(clauses)}." if clauses else ""


def render(outline: Outline, sections: Sequence[Section], template: str = "page.html") -> str:
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"data_url": _data_url, "capitalised": capitalised}
    design = outline.design
    return environment.get_template(template).render(
        name=design.manifest["name"],
        summary=_summary(design),
        has_costs=design.counts[0] > 0,
        money=outline.money,
        objective=design.minimised.words if design.minimised.weighing else "",
        intervals=_intervals(design),
        notices=design.stray_notes + notices(design),
        unnamed=_unnamed(outline),
        sections=sections,
        columns_of=lambda table: columns_of(table, outline.units, design.currency),
        most_rows=MOST_ROWS,
        most_open_rows=_MOST_OPEN_ROWS,
    )
