"""`gridsweep verify`."""

from typing import TYPE_CHECKING, Any

import typer

from results.store.location import Location
from sweep.commands.computing import Computation, computing, counted, print_failures, resumable
from sweep.commands.options import Format
from sweep.commands.printing import print_rows

if TYPE_CHECKING:
    from sweep.study.check.plan import Plan

_MEANS = {
    "mae_kw": "weighted_avg(mae_kw, cases)",
    "rmse_kw": "sqrt(weighted_avg(rmse_kw ** 2, cases))",
    "bias_kw": "weighted_avg(bias_kw, cases)",
    "crps_kw": "weighted_avg(crps_kw, cases)",
    "crps_skill": "weighted_avg(crps_skill, cases)",
    "coverage_80": "weighted_avg(coverage_80, cases)",
}


def _summary(plan: "Plan", folder: Location) -> tuple[list[str], list[tuple[Any, ...]]]:
    """Each variant's scores over all leads and replicates, beside the few columns that tell them apart."""
    from results.store.sql import query
    from sweep.study.columns import Schemas

    replicates = {key for axis in plan.study.axes if axis.role == "replicate" for key in axis.keys}
    variant = {key: field for key, field in Schemas(plan).variant.items() if key not in replicates}
    swept = [key for axis in plan.study.axes for key in axis.keys if key in variant]
    keys = dict.fromkeys(["forecast.source", "forecast.calibration", *swept, *variant])
    names = [*(variant[key].name for key in keys), "leads"]
    columns = ", ".join(f'"{name}"' for name in names)
    statement = f"""
        SELECT {columns}, {", ".join(_MEANS.values())}
        FROM (SELECT *, count(*) OVER (PARTITION BY forecast_id) AS leads FROM forecast_scores)
        GROUP BY ALL ORDER BY ALL"""
    rows = query(folder, statement, lambda answer: answer.fetchall())

    def variants(places: list[int]) -> int:
        return len({tuple(row[place] for place in places) for row in rows})

    shown = [0, 1]
    for place in range(2, len(names)):
        if variants([*shown, place]) > variants(shown):
            shown.append(place)
    headings = [*(names[place] for place in shown), *_MEANS]
    return headings, [(*(row[place] for place in shown), *row[len(names) :]) for row in rows]


@computing
def command(asked: Computation, form: Format = "table") -> None:
    """Score a study's forecasts, without simulating."""
    from sweep.engine.scoring import verify

    plan, folder = asked.plan, asked.folder
    with resumable(folder, "scores"):
        tally = verify(plan, folder, asked.workers, asked.address, progress=True)
    headings, rows = _summary(plan, folder)
    print_rows(headings, rows, form)
    if any(row[headings.index("crps_kw")] is None for row in rows):
        typer.echo(
            'warning: a site without PV has no daytime to score; set forecast.scored_hours = "all"', err=True
        )
    typer.echo(counted(tally, "forecast", folder / "forecast_scores", "scored"), err=True)
    print_failures(tally)
    raise typer.Exit(1 if tally.failures else 0)
