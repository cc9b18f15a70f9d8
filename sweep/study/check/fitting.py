"""Which controllers are fitted, which runs share a fit, and what is wrong or doubtful about one."""

from collections.abc import Callable, Iterator

import numpy as np

from controllers import Controller
from controllers.fitting import fit_arguments
from forecasts.site.measured.measurements import Measurements
from plants import Plant
from sweep.errors import StudyError
from sweep.study.components.plugins import SourceFiles, names_a_file
from sweep.study.resolve.digests import digest
from sweep.study.resolve.parts import Part

_SIGNATURES = (["history"], ["history", "plant"])


def _takes_history(part: Part[Controller]) -> bool:
    return fit_arguments(part.parameters)[:1] == ["history"]


def _reads_result(part: Part[Controller]) -> bool:
    """A file from before there was a `fit` to define may have one of its own, which only it must call."""
    if not (isinstance(part.plugin, SourceFiles) and names_a_file(part.name)):
        return True
    return any(b"setting.fitted" in text for _, text in part.plugin.sources)


def is_fitted(part: Part[Controller]) -> bool:
    return _takes_history(part) and _reads_result(part)


def fit_key(plant: Part[Plant], controller: Part[Controller]) -> str | None:
    """What runs on one site share if one fit of their controller serves them; None if there is none."""
    if not is_fitted(controller):
        return None
    if "plant" in fit_arguments(controller.parameters) or type(plant.parameters).prices is not Plant.prices:
        return digest(controller.key, plant.key)
    tariff = plant.parameters.tariff
    return digest(controller.key, type(tariff).__module__, repr(tariff))


def least_fit_days(part: Part[Controller]) -> int:
    """The history that a controller needs. Raises `StudyError` if its `fit` cannot be called."""
    if not is_fitted(part):
        return 0
    if fit_arguments(part.parameters) not in _SIGNATURES:
        raise StudyError(
            f"controller.kind: the fit of {part.name} takes {', '.join(fit_arguments(part.parameters))}; "
            "define fit(self, history) or fit(self, history, plant), and make anything else a field"
        )
    return part.parameters.least_history_days()


def fit_notices(part: Part[Controller], fetch: Callable[[], Measurements]) -> Iterator[str]:
    if is_fitted(part):
        measurements = fetch()
        for name, values in measurements.series.items():
            if np.isnan(values[: measurements.timeline.history]).any():
                yield (
                    f"site.{name} does not cover the whole history, so {part.name} is fitted with NaN in its "
                    "place; lower site.history_days, unless the fit allows for that"
                )
    elif _takes_history(part):
        yield (
            f"Gridsweep does not call the fit of {part.name}, as the file never reads setting.fitted; "
            "return what it learns and read it there, or rename the method if the class calls it itself"
        )
