"""Checking many settings at once, with code that was written for one.

A `Numbers` stands for the value of a swept key in all of those settings. It takes part in arithmetic, and
where the code needs one answer, as in a comparison, it gives one only if all settings agree.
Otherwise the settings are divided by their answers, and each group starts again. So the outcome is what each
setting would have had alone, and the cost follows the number of ways through the code.
"""

import operator
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from sweep.study.rows import Rows, grouped

Columns = Mapping[str, NDArray[Any]]
"""By dotted key, a value for each of some settings."""
Outcome = TypeVar("Outcome")


class Diverging(BaseException):
    """No `except Exception` may take it for an error of the setting."""

    def __init__(self, answers: NDArray[Any]) -> None:
        self.answers = answers


def _operator(operation: Callable[[Any, Any], Any], reflected: bool = False) -> Any:
    def method(self: "Numbers", other: Any) -> Any:
        if not (isinstance(other, Numbers) or type(other) in (int, float)):
            return operation(other, self.agreed()) if reflected else operation(self.agreed(), other)
        operands = self.values, other.values if isinstance(other, Numbers) else other
        with np.errstate(all="raise"):  # Python's own floats then show what happens
            result = operation(*reversed(operands)) if reflected else operation(*operands)
        return Numbers(result).agreed() if result.dtype == bool else numbers_of(result)

    return method


def _conversion(function: Callable[..., Any]) -> Any:
    return lambda self, *arguments, **keywords: function(self.agreed(), *arguments, **keywords)


class Numbers:
    """Only operations that NumPy rounds exactly as Python does are done on all values at once."""

    __slots__ = ("values",)

    def __init__(self, values: NDArray[Any]) -> None:
        self.values = values

    def agreed(self) -> Any:
        """The one value of all settings."""
        if (self.values != self.values[0]).any():
            raise Diverging(self.values)
        return self.values.item(0)

    def __bool__(self) -> bool:
        return bool(self != 0)

    def __neg__(self) -> "Numbers":
        return Numbers(-self.values)

    __add__, __radd__ = _operator(operator.add), _operator(operator.add, True)
    __sub__, __rsub__ = _operator(operator.sub), _operator(operator.sub, True)
    __mul__, __rmul__ = _operator(operator.mul), _operator(operator.mul, True)
    __truediv__, __rtruediv__ = _operator(operator.truediv), _operator(operator.truediv, True)
    __eq__, __ne__ = _operator(operator.eq), _operator(operator.ne)
    __lt__, __le__ = _operator(operator.lt), _operator(operator.le)
    __gt__, __ge__ = _operator(operator.gt), _operator(operator.ge)
    __float__, __hash__, __array__ = _conversion(float), _conversion(hash), _conversion(np.asarray)
    __repr__, __format__ = _conversion(repr), _conversion(format)


def numbers_of(values: NDArray[Any]) -> Any:
    """A plain number, if all are the same."""
    return Numbers(values) if len(values) > 1 and (values != values[0]).any() else values.item(0)


def size_of(columns: Columns) -> int:
    """No columns stand for one setting."""
    return next(map(len, columns.values()), 1)


def numbers_at(columns: Columns, rows: Rows) -> dict[str, Any]:
    return {key: numbers_of(values[rows]) for key, values in columns.items()}


def one_at_a_time(values: Iterable[Any]) -> None:
    """Divide the settings until these are plain numbers, for code that must not be given any other."""
    for value in values:
        if isinstance(value, Numbers):
            value.agreed()


def by_outcome(work: Callable[[dict[str, Any]], Outcome], columns: Columns) -> Iterator[tuple[Rows, Outcome]]:
    """Groups of rows, each with what `work` makes of their values."""
    pending = [np.arange(size_of(columns))]
    while pending:
        numbers = numbers_at(columns, rows := pending.pop())
        try:
            outcome = work(numbers)
        except Diverging as diverging:
            pending += [rows[own] for own in reversed(grouped(diverging.answers.astype(float)))]
        except Exception:
            # Either `Numbers` cannot do what was asked, or there is an error, which plain numbers will raise again.
            if not any(isinstance(value, Numbers) for value in numbers.values()):
                raise
            pending += list(rows[::-1, None])
        else:
            yield rows, outcome
