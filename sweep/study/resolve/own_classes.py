"""The user's own classes in a study, and the copies that run in their place."""

from collections.abc import Iterator, Mapping
from typing import Any

from sweep.errors import StudyError
from sweep.study.components.by_value import is_built_in
from sweep.study.components.classes import snapshot_of
from sweep.study.components.families import FAMILIES, Family
from sweep.study.components.plugins import plugin_of
from sweep.study.expand.study import Study
from sweep.study.keys import Assignments
from sweep.study.read.own_keys import entries


def _layers(study: Study) -> list[Assignments]:
    return [study.fixed, *(point for axis in study.axes for point in axis.first_points)]


def _objects(study: Study, sections: set[str]) -> Iterator[Any]:
    """The values that may be of the user's own types, such as a model or a member of an enumeration."""
    selectors = {family.selector for family in FAMILIES}
    for key, value in (item for layer in _layers(study) for item in layer.items()):
        is_key_of_a_class = key.partition(".")[0] in sections and key not in selectors
        if is_key_of_a_class and any(type(each) not in (str, int, float, bool) for _, each in entries(value)):
            yield value


def _chosen(study: Study) -> Iterator[tuple[Family, type]]:
    layers = _layers(study)
    for family in FAMILIES:
        values = (layer.get(family.selector or "") for layer in layers)
        yield from ((family, each) for each in values if isinstance(each, type) and not is_built_in(each))


def _all_classes(value: Any) -> Iterator[type]:
    if isinstance(value, type):
        yield value
    elif isinstance(value, Mapping | list | tuple):
        for each in value.values() if isinstance(value, Mapping) else value:
            yield from _all_classes(each)


class OwnClasses:
    def __init__(self, study: Study) -> None:
        chosen, written = dict.fromkeys(_chosen(study)), set(_all_classes(study.table))
        for family, model in chosen:
            name = family.name_of(model)
            # The table is asked too, as an axis may have taken two such classes for one point.
            others = (written | {other for _, other in chosen}) - {model}
            if any(other.__name__ == name and not is_built_in(other) for other in others):
                raise StudyError(
                    f"{family.selector}: two different classes are named {name}, and the results would not "
                    "tell them apart; rename one, or make their difference a field and sweep that"
                )
        models = [model for _, model in chosen if not plugin_of(model)]
        self._copies: dict[int, Any] = {}
        """By the id of the original, which the study keeps alive."""
        if models:
            objects = list(_objects(study, {family.section for family, _ in chosen}))
            self._snapshot = snapshot_of(models, objects)
            self._copies = dict(zip(map(id, [*models, *objects]), self._snapshot.copies(), strict=True))

    def copy_of(self, given: Any) -> Any:
        """A class's copy knows only the copies of other classes, so the objects in its keys are copied with it.

        A plain value, a built-in class or one that a plug-in holds already stands for itself.
        """
        return self._copies.get(id(given), given)
