"""Site series, read or synthesised, and what can be known of their future."""

import sys
from pkgutil import resolve_name
from typing import TYPE_CHECKING

from forecasts.calibrations.calibration import Calibration
from forecasts.forecast import Forecast
from forecasts.registry import CALIBRATIONS, SOURCES
from forecasts.site import timeline
from forecasts.sources.source import Source

if TYPE_CHECKING:
    from forecasts.calibrations.analog import Analog
    from forecasts.calibrations.quantile_regression import QuantileRegression
    from forecasts.calibrations.variance_deficit import VarianceDeficit
    from forecasts.sources.archived import Archive
    from forecasts.sources.bootstrap import BoxJenkins, NarxMlp, NarxSvr
    from forecasts.sources.ch_peen import ChPeen
    from forecasts.sources.clear_sky import ClearSkyClimatology
    from forecasts.sources.climatology import Climatology, Persistence
    from forecasts.sources.ensemble import SyntheticEnsemble
    from forecasts.sources.gbrt import Gbrt
    from forecasts.sources.none import NoForecast
    from forecasts.sources.perfect import Perfect
else:

    def __getattr__(name: str) -> type:
        """A built-in class is imported when it is first asked for."""
        for place in (*SOURCES.values(), *CALIBRATIONS.values()):
            if place.endswith(f":{name}"):
                return resolve_name(place)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})


__all__ = [
    "Analog",
    "Archive",
    "BoxJenkins",
    "Calibration",
    "ChPeen",
    "ClearSkyClimatology",
    "Climatology",
    "Forecast",
    "Gbrt",
    "NarxMlp",
    "NarxSvr",
    "NoForecast",
    "Perfect",
    "Persistence",
    "QuantileRegression",
    "Source",
    "SyntheticEnsemble",
    "VarianceDeficit",
]

sys.modules["forecasts.timeline"] = timeline  # the path by which plug-ins import it
