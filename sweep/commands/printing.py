"""Rows on stdout, for people or for programs."""

import json
import math
import sys
from collections.abc import Sequence
from decimal import Decimal
from numbers import Number
from typing import TYPE_CHECKING, Any

from results.store.csv_text import write_csv

if TYPE_CHECKING:
    from results.statistics.design import Answer


def _for_people(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:,.2f}" if 100 <= abs(value) < 1e12 else f"{value:.4g}"
    text = "" if value is None else str(value).lower() if isinstance(value, bool) else str(value)
    return (
        text if text.isprintable() else repr(text)[1:-1]
    )  # a line break or an escape would garble the table


def _for_json(value: Any) -> Any:
    if isinstance(value, Decimal):
        return float(value)
    if isinstance(value, dict):
        return {str(key): _for_json(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_for_json(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_answer(answer: "Answer", form: str) -> None:
    """The table on stdout, and its notes on stderr."""
    print_rows(list(answer.table), answer.rows(), form)
    for note in answer.notes:
        sys.stderr.write(f"warning: {note}\n")


def print_rows(headings: Sequence[str], rows: Sequence[Sequence[Any]], form: str = "table") -> None:
    if form == "csv":
        write_csv(sys.stdout, headings, rows)
    elif form == "json":
        names = [
            f"{name}_{headings[:index].count(name)}" if name in headings[:index] else name
            for index, name in enumerate(headings)
        ]
        records = [dict(zip(names, map(_for_json, row), strict=True)) for row in rows]
        sys.stdout.write(json.dumps(records, indent=1, default=str) + "\n")
    else:
        texts = [list(headings), *([_for_people(value) for value in row] for row in rows)]
        widths = [max(map(len, column)) for column in zip(*texts, strict=True)]
        numeric = [
            all(row[index] is None or isinstance(row[index], Number) for row in rows)
            for index in range(len(widths))
        ]
        for line in [texts[0], ["-" * width for width in widths], *texts[1:]]:
            cells = zip(line, widths, numeric, strict=True)
            sys.stdout.write(
                "  ".join(
                    text.rjust(width) if right else text.ljust(width) for text, width, right in cells
                ).rstrip()
                + "\n"
            )
