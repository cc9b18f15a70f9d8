"""The values of `forecast.source` and `forecast.calibration`, and where each is defined."""

SOURCES = {
    "perfect": "forecasts.sources.perfect:Perfect",
    "none": "forecasts.sources.none:NoForecast",
    "persistence": "forecasts.sources.climatology:Persistence",
    "climatology": "forecasts.sources.climatology:Climatology",
    "ensemble": "forecasts.sources.ensemble:SyntheticEnsemble",
    "file": "forecasts.sources.archived:Archive",
    "ch_peen": "forecasts.sources.ch_peen:ChPeen",
    "clear_sky_climatology": "forecasts.sources.clear_sky:ClearSkyClimatology",
    "box_jenkins": "forecasts.sources.bootstrap:BoxJenkins",
    "narx_mlp": "forecasts.sources.bootstrap:NarxMlp",
    "narx_svr": "forecasts.sources.bootstrap:NarxSvr",
    "gbrt": "forecasts.sources.gbrt:Gbrt",
}

CALIBRATIONS = {
    "none": "forecasts.calibrations.calibration:Calibration",
    "variance_deficit": "forecasts.calibrations.variance_deficit:VarianceDeficit",
    "quantile_regression": "forecasts.calibrations.quantile_regression:QuantileRegression",
    "analog": "forecasts.calibrations.analog:Analog",
}
