"""Site series, read or synthesised, and what can be known of their future."""

import sys

from forecasts.calibrations.calibration import Calibration
from forecasts.forecast import Forecast
from forecasts.site import timeline
from forecasts.sources.source import Source

__all__ = ["Calibration", "Forecast", "Source"]

sys.modules["forecasts.timeline"] = timeline  # the path by which plug-ins import it
