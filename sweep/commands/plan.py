"""`gridsweep plan`."""

from collections import Counter
from collections.abc import Callable, Sequence
from itertools import groupby, islice
from typing import TYPE_CHECKING, Any

import typer

from sweep.commands.options import Out, Settings, StudyName, planned
from sweep.commands.printing import print_rows

if TYPE_CHECKING:
    from sweep.study.check.cases import Case
    from sweep.study.check.plan import Plan

_MOST_SHOWN = 8
_MOST_TARIFFS = 4
_MOST_SERIES = 40


def _shortened(items: Sequence[Any], text: Callable[[Any], str] = str) -> list[str]:
    if len(items) <= _MOST_SHOWN:
        return list(map(text, items))
    return [*map(text, islice(items, _MOST_SHOWN - 2)), "…", text(items[-1])]


def _described(point: dict[str, Any]) -> str:
    return ", ".join(f"{key} = {value}" for key, value in point.items())


def _print_sites(plan: "Plan") -> None:
    lines = []
    for site in dict.fromkeys(case.site for case in plan.cases):
        spec, timeline = site.part.parameters, site.timeline
        kind = "supplied data"
        if spec.is_synthetic:
            sizing = spec.synthetic
            kind = f"synthetic ({sizing.pv_kwp:g} kWp, {sizing.load_shape} load of {sizing.load_kw:g} kW)"
        elif spec.load and spec.load.net and not spec.pv:
            kind += ", with the load's exports as PV"
        elif not (spec.load and spec.pv):
            kind += ", with no PV series" if spec.load else ", with no load series"
        dates = f"{spec.start} to {spec.end}" if spec.end else spec.start
        lines.append(
            f"Site: {kind}; {spec.days} days from {dates} ({spec.timezone}) in steps of {spec.step}, "
            f"after {timeline.history / timeline.per_day:.4g} days of history"
        )
    typer.echo("\n".join(_shortened(list(dict.fromkeys(lines)))))
    summaries = dict.fromkeys(tuple(row.items()) for row in plan.summaries())
    for headings, rows in groupby(summaries, key=lambda row: [heading for heading, _ in row]):
        typer.echo()
        texts = [[text for _, text in row] for row in rows]
        most = _MOST_SERIES if plan.study.has_sites else len(texts)
        print_rows(headings, texts[:most])
        if len(texts) > most:
            typer.echo(f"… and {len(texts) - most:,} more; --set site.name=NAME shows one site's")


def _print_tariffs(plan: "Plan") -> None:
    """Each tariff once, on the first period that has it."""
    from plants.tariffs.description import lines_of
    from sweep.study.check.tariffs import distinct_tariffs

    firsts: dict[tuple[str, ...], Case] = {}
    for case in distinct_tariffs(plan.cases):
        firsts.setdefault((repr(case.plant.parameters.tariff), *case.site.digests), case)
    period = "first period" if len({case.site.timeline.origin for case in plan.cases}) > 1 else "period"
    for case in list(firsts.values())[:_MOST_TARIFFS]:
        tariff, read = case.plant.parameters.tariff, case.site.measurements
        rows = [(*line[:3], f"{line.share:.0%}") for line in lines_of(tariff, read.timeline, read.series)]
        typer.echo()
        print_rows(["tariff", "price", f"when ({read.timeline.timezone})", f"of the {period}"], rows)
    if len(firsts) > _MOST_TARIFFS:
        typer.echo(f"… and {len(firsts) - _MOST_TARIFFS:,} more")


def command(study: StudyName, out: Out = None, settings: Settings = None) -> None:
    """Check a study, and show its data, its tariff and its runs."""
    from results.store.atomic import rereading
    from results.store.writing import Store
    from sweep.engine.saving.resuming import finished

    plan = planned(study, settings)
    store = Store(out or plan.study.default_folder)
    store.check()
    done = rereading(store.folder, lambda: int(finished(plan, store).sum()))
    _print_sites(plan)
    _print_tariffs(plan)
    if plan.study.axes:
        typer.echo()
        rows: list[tuple[str, int | None, str]] = []
        for axis in plan.study.axes:
            if all(list(point) == [axis.name] for point in axis.first_points):
                values = _shortened(axis.points, lambda point: str(*point.values()))
                rows.append((axis.name, len(axis.points), ", ".join(values)))
                continue
            first, *others = _shortened(axis.points, _described)
            rows += [(axis.name, len(axis.points), first), *(("", None, case) for case in others)]
        print_rows(["axis", "count", "values"], rows)
    typer.echo()
    kinds = Counter[tuple[str, str]]()
    for case, count in zip(plan.cases, plan.runs.counts(), strict=True):
        kinds[case.plant.name, case.controller.name] += count
    print_rows(["plant", "controller", "runs"], [(*kind, count) for kind, count in kinds.items()])
    typer.echo()
    for reason, count in plan.left_out.items():
        typer.echo(f"{count:,} left out: {reason}")
    typer.echo(
        f"{len(plan.runs):,} run{'s' * (len(plan.runs) != 1)}: {done:,} already done in {store.folder}, "
        f"{len(plan.runs) - done:,} to do"
    )
