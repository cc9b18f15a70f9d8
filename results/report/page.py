"""The sections as one HTML page. It has no script, and its policy forbids every request."""

import base64
from collections.abc import Sequence
from pathlib import Path

from jinja2 import Environment, StrictUndefined

from results.figures.panel import Panel, as_svg
from results.report.outline import Outline
from results.report.section import Section
from results.report.tables import MOST_ROWS, columns_of
from results.report.wording import capitalised, counted, in_words
from results.statistics.design import SITE, Design
from results.statistics.notices import notices

_MOST_OPEN_ROWS = 30


def _data_url(panel: Panel) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(as_svg(panel)).decode()


def _most_at_a_site(design: Design, column: str) -> int:
    return design.rows(
        f"SELECT max(found) FROM (SELECT count(DISTINCT {column}) AS found FROM runs GROUP BY {SITE})"
    )[0][0]


def _summary(design: Design) -> str:
    replicates = counted(len(design.values(design.replicates[0])), design.replicate)
    if design.is_fleet:
        within = (
            {"window": design.replicates[1], "seed": "seed"}
            if len(design.replicates) > 2
            else {"seed": "seed"}
        )
        counts = [
            counted(count, noun)
            for noun, name in within.items()
            if (count := _most_at_a_site(design, name)) > 1
        ]
        replicates += f" with {in_words(counts)} each" * bool(counts)
    data = "measured data" if design.manifest.get("measured") else "synthetic data"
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


def render(outline: Outline, sections: Sequence[Section]) -> str:
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {"data_url": _data_url, "capitalised": capitalised}
    design = outline.design
    return environment.from_string(Path(__file__).with_name("page.html").read_text(encoding="utf-8")).render(
        name=design.manifest["name"],
        summary=_summary(design),
        has_costs=design.counts[0] > 0,
        money=outline.money,
        objective=design.minimised.words if design.minimised.weighing else "",
        replicate=design.replicate,
        is_replicated=len(design.values(design.replicates[0])) > 1,
        is_one_period=design.is_one_period,
        notices=design.stray_notes + notices(design),
        unnamed=_unnamed(outline),
        sections=sections,
        columns_of=lambda table: columns_of(table, outline.units, design.currency),
        most_rows=MOST_ROWS,
        most_open_rows=_MOST_OPEN_ROWS,
    )
