"""`gridsweep compare`."""

from typing import Annotated

import typer

from results import ResultsError
from results.statistics.registry import answer
from sweep.commands.choices import Baseline, By, Where, chosen, columns
from sweep.commands.options import Folder, Format
from sweep.commands.printing import print_answer

Metric = Annotated[str, typer.Option("--metric", metavar="COLUMN", help="The measure to compare.")]


def command(
    folder: Folder,
    baseline: Baseline = None,
    metric: Metric = "cost",
    by: By = None,
    where: Where = None,
    form: Format = "table",
) -> None:
    """Paired differences from a baseline, with 95% intervals."""
    if not baseline:
        raise ResultsError(
            "--baseline is missing; name a value of an axis, such as --baseline controller_kind=idle"
        )
    base, among = chosen("--baseline", baseline), chosen("--where", where)
    print_answer(answer(folder, "compare", baseline=base, metric=metric, by=columns(by), where=among), form)
