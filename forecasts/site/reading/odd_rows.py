"""Rows that cannot be read. A few are put aside, as they refuse only a study that needs their time."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple, Self

from forecasts.parameters import DataError

MOST = 100


class OddRow(NamedTuple):
    first: int
    last: int
    """The row's time lies between these two, in seconds since 1970 UTC."""
    finding: DataError
    cure: str
    clock: str | None = None
    """If it shows that all times are misread: a zone whose clock fits them, "UTC" for any without changes."""

    def __str__(self) -> str:
        return f"{self.finding}; {self.cure}"


def refuse(rows: Iterable[OddRow]) -> None:
    """Raises `DataError` for the first, if there is any."""
    for row in rows:
        raise DataError(str(row))


@dataclass(frozen=True)
class OddRows:
    most: int = 0
    """More than this many of one kind are the file's form, and refuse it."""
    found: list[OddRow] = field(default_factory=list)

    @classmethod
    def among(cls, rows: int) -> Self:
        return cls(min(rows // 10, MOST))

    def serving(self, ends: bool) -> list[OddRow]:
        """With the times that they would have served: an end label serves the time just before it."""
        return [row._replace(first=row.first - ends, last=row.last - ends) for row in self.found]

    def note(self, rows: Iterable[OddRow]) -> None:
        noted = list(islice(rows, self.most + 1))
        if len(noted) > self.most:
            refuse(noted)
        self.found.extend(noted)
