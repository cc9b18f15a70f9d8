"""An archive's runs, as rows of members over intervals."""

import hashlib
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from forecasts.parameters import Array
from forecasts.site.reading.table import Integers, Mask


@dataclass(frozen=True)
class Runs:
    """One row for each interval of each run, from the oldest run on. Times are minutes since 1970 UTC."""

    usable: Integers
    """When the row's run can first be used."""
    starts: Integers
    ends: Integers
    values: Array
    """Means in kW or W/m², shaped (rows, members)."""
    air_c: Array
    """NaN where the archive gives no temperature."""

    def where(self, kept: Mask) -> Self:
        if kept.all():
            return self
        return type(self)(*(getattr(self, own.name)[kept] for own in fields(self)))

    def digest(self) -> str:
        digest = hashlib.sha256()
        for own in fields(self):
            digest.update(np.ascontiguousarray(getattr(self, own.name)).data)
        return digest.hexdigest()
