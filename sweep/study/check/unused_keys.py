"""Keys that no run would use, which are most likely mistakes."""

from typing import Any

from sweep.errors import StudyError
from sweep.study.components.families import SOURCE, owners_by_key
from sweep.study.expand.study import Study
from sweep.study.keys import within
from sweep.study.resolve.candidates import Candidates
from sweep.study.resolve.parts import Part, unknown_key


def refuse_unused_keys(candidates: Candidates) -> None:
    _check_keys(candidates.study, candidates.parts)
    _check_swept_prices(candidates.study, {each.plant for each in candidates.distinct})


def _check_swept_prices(study: Study, plants: set[Part[Any]]) -> None:
    """A fixed price may stay in the file beside a price series, but an axis of it would change nothing."""
    for key in dict.fromkeys(key for axis in study.axes for key in axis.keys):
        having = [plant for plant in plants if key in plant.used and key not in study.may_go_unused]
        if having and all(any(within(key, inert) for inert in plant.inert) for plant in having):
            raise StudyError(
                f"{key}: no run uses it, as the site's price series replaces it; "
                "sweep that series' scale or offset instead"
            )


def _check_keys(study: Study, parts: list[Part[Any]]) -> None:
    """Refuse a key that no run uses."""
    used = {"seed"}.union(*(part.used for part in parts))
    written = [*study.fixed, *(key for axis in study.axes for key in axis.keys)]
    for key in dict.fromkeys([*sorted(set().union(*(part.ignored for part in parts))), *written]):
        if any(within(other, key) for other in used):
            continue
        owners = owners_by_key()
        valid = {other for part in parts for other in part.values}
        if not any(within(other, key) for other in owners.keys() | valid):
            raise unknown_key(key, valid)
        if any(within(key, other) for other in study.may_go_unused):
            continue
        for need in (need for part in parts for inert, need in part.inert.items() if within(key, inert)):
            unless = f"unless {need}; see to that, or" if need else "beside the other keys of its table;"
            raise StudyError(f"{key} has no effect {unless} remove it")
        if key.startswith("forecast.") and not any(part.family is SOURCE for part in parts):
            raise StudyError(f"{key}: no run uses it, as no controller here takes a forecast; remove it")
        names = dict.fromkeys(name for other in owners if within(other, key) for name in owners[other])
        having = ", ".join(names) or "other components"
        raise StudyError(
            f"{key}: no run uses it, as it belongs to {having}; remove it, or sweep over one of those"
        )
