"""The versions of the pipeline's stages, which are to them what `version` is to a component.

Raise one when its stage gives other results. It is part of the id of only those runs on which the stage can act.
"""

from forecasts.calibrations.analog import Analog
from forecasts.calibrations.calibration import Calibration
from forecasts.calibrations.learned import LearnedCalibration
from forecasts.pipeline import Pipeline
from forecasts.sources.pv_source import PvSource
from forecasts.sources.source import Inputs, Source

VERSIONS = {"analog_search": 2, "error_scaling": 2, "limits": 2, "resizing": 2}


def stage_versions(
    source: Source, inputs: Inputs, pipeline: Pipeline, calibration: Calibration
) -> dict[str, int]:
    """Of the stages that can act on this forecast, if its source and calibration are built in."""
    if source.tells_the_truth or (pipeline.error_scale == 0 and pipeline.spread_scale == 1):
        return {}
    learned = isinstance(calibration, LearnedCalibration)  # it gives load and PV as many quantiles each
    stretched = type(calibration) is not Calibration and not learned
    floored = isinstance(source, PvSource) and source.load == "regression"
    acting = {
        "analog_search": isinstance(calibration, Analog),
        "error_scaling": pipeline.error_scale != 1,
        "limits": pipeline.error_scale != 1 or pipeline.spread_scale != 1 or stretched or floored,
        "resizing": inputs.members > 1 or (source.may_pair_unevenly() and not learned),
    }
    return {stage: version for stage, version in VERSIONS.items() if acting[stage]}
