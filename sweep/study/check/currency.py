"""A study has one currency, as its tables set the costs of all its runs side by side."""

from collections.abc import Iterable
from typing import Any

from sweep.errors import StudyError
from sweep.study.components.families import PLANT
from sweep.study.resolve.parts import Part


def currency_of(parts: Iterable[Part[Any]]) -> str | None:
    """The label of the plants among these parts. Raises `StudyError` if they differ in it."""
    plants = [part.parameters for part in parts if part.family is PLANT and not part.contradiction]
    labels = list(dict.fromkeys(plant.tariff.currency for plant in plants))
    if len(labels) > 1:
        found = " and ".join(f'"{label}"' if label else "none" for label in labels)
        raise StudyError(
            f"plant.tariff.currency: the runs have {found}, but it is a label and converts nothing; "
            "give all prices in one currency, and set it once, outside [sweep]"
        )
    return labels[0] if labels else None
