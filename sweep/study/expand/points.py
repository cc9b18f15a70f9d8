"""An axis's points, kept so that a million of them are a few columns."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sweep.study.keys import Assignments, within


@dataclass(frozen=True)
class Points(Sequence[Assignments]):
    """Points that all set the same keys."""

    columns: dict[str, list[Any]]

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def __getitem__(self, index: int) -> Assignments:  # type: ignore[override]
        return {key: values[index] for key, values in self.columns.items()}

    def __iter__(self) -> Iterator[Assignments]:
        return (dict(zip(self.columns, row, strict=True)) for row in zip(*self.columns.values(), strict=True))


class Form(NamedTuple):
    """The points of an axis that differ only in seeds, or in numbers of the plant and the controller."""

    first: Assignments
    numbers: dict[str, NDArray[np.object_]]
    """Each point's, as written."""
    size: int


def _may_be_a_column(key: str) -> bool:
    """Sites, forecasts and prices are made for each of their values in any case."""
    return key == "seed" or (key.startswith(("plant.", "controller.")) and not within(key, "plant.tariff"))


def _is_plain_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) < 2**53


def forms_of(points: Sequence[Assignments]) -> list[Form]:
    if isinstance(points, Points) and all(
        _may_be_a_column(key) and all(map(_is_plain_number, values)) for key, values in points.columns.items()
    ):
        return [
            Form(points[0], {key: np.array(own, object) for key, own in points.columns.items()}, len(points))
        ]
    groups: dict[tuple[tuple[str, Hashable], ...], list[Assignments]] = defaultdict(list)
    for point in points:
        groups[tuple((key, _likeness(key, value)) for key, value in point.items())].append(point)
    return [
        Form(
            group[0],
            {key: np.array([point[key] for point in group], object) for key, own in likeness if own is None},
            len(group),
        )
        for likeness, group in groups.items()
    ]


def _likeness(key: str, value: Any) -> Hashable:
    """What a value shares with those of the same form; None for a number of a column."""
    if _is_plain_number(value):
        return None if _may_be_a_column(key) else (value,)
    return value if type(value) is str else id(value)
