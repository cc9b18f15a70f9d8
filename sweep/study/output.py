"""The `[output]` table."""

from pydantic import Field

from forecasts.parameters import Parameters


class Output(Parameters):
    """What is kept, and when a run is given up. It alters no result, so it is no part of a run's identity."""

    steps: bool = False
    """Also keep every run's trajectory, in `steps/`."""
    time_limit_seconds: float | None = Field(default=None, gt=0)
    """A run that takes longer, compiling apart, is recorded as failed; unlimited if not set. The same limit holds
    for fitting a forecaster or a controller, and for issuing one run's forecasts."""
    memory_limit_mb: float | None = Field(default=None, gt=0)
    """Likewise for the resident memory of a run's process, of which the libraries take some 300 MB."""
    stop_early: bool = True
    """Stop if the first runs, which are a sample of the whole study, all fail alike."""
