"""The `[site.synthetic]` table. Each plant brings its own defaults."""

from typing import Literal

from pydantic import Field

from forecasts.parameters import Parameters


class Sizing(Parameters):
    pv_kwp: float = Field(default=5.0, ge=0)
    """Rated power of the synthetic PV."""
    load_kw: float = Field(default=0.5, ge=0)
    """The synthetic load's mean over a year."""
    load_shape: Literal["home", "office", "teaching", "lighting"] = "home"
    """Whose habits the synthetic load follows."""
