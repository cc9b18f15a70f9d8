"""`gridsweep measure`."""

import inspect
from difflib import get_close_matches
from typing import Annotated, Any

import typer

from results import Results, ResultsError
from results.statistics.registry import ANALYSES, answer
from sweep.commands.choices import Baseline, By, Where, chosen, columns
from sweep.commands.options import Folder, Format
from sweep.commands.printing import print_answer

_NAMES = [name for name in ANALYSES if name != "compare"]

Name = Annotated[str, typer.Argument(metavar="NAME", help=f"One of {', '.join(_NAMES)}.")]
Metric = Annotated[str | None, typer.Option("--metric", metavar="COLUMN", help="The measure to analyse.")]
Score = Annotated[
    str | None, typer.Option("--score", metavar="COLUMN", help="For error_price: mae_kw or crps_kw.")
]
Tolerance = Annotated[
    float | None, typer.Option("--tolerance", help="For enough_scenarios: the loss that counts as none.")
]


def command(
    folder: Folder,
    name: Name,
    metric: Metric = None,
    by: By = None,
    where: Where = None,
    baseline: Baseline = None,
    score: Score = None,
    tolerance: Tolerance = None,
    form: Format = "table",
) -> None:
    """Means, captured saving, payback, the price of error, sensitivity and more."""
    if (analysis := name.replace("-", "_")) not in _NAMES:
        guess = get_close_matches(analysis, _NAMES, n=1)
        cure = f"did you mean {guess[0]}?" if guess else f"choose from {', '.join(_NAMES)}"
        raise ResultsError(f"{name} is not a measure; {cure}")
    options: dict[str, Any] = {
        "metric": columns([metric]) if metric and analysis == "means" else metric,
        "by": columns(by),
        "where": chosen("--where", where) or None,
        "baseline": chosen("--baseline", baseline) or None,
        "score": score,
        "tolerance": tolerance,
    }
    given = {option: value for option, value in options.items() if value is not None}
    taken = inspect.signature(getattr(Results, analysis)).parameters
    if unused := sorted(given.keys() - taken.keys()):
        raise ResultsError(f"--{unused[0]} does not apply to {analysis}; remove it")
    if "baseline" in taken and "baseline" not in given:
        raise ResultsError(
            f"{analysis} needs a baseline; add one such as --baseline controller_kind=hindsight"
        )
    print_answer(answer(folder, analysis, **given), form)
