"""The data of one plan. `reference` states the problem, and `kernels` solves it."""

from typing import NamedTuple

from plants.accounts.settlement import Settlement
from plants.parameters import Array


class Problem(NamedTuple):
    net_kw: Array
    """Shaped (steps, scenarios)."""
    required_kwh: Array
    """The least stored energy at the end of each step, shaped likewise; empty if there is no reserve."""
    buy: Array
    sell: Array
    import_kw: Array
    """Each step's import limit, which is at most the model's."""
    stored_kwh: float
    terminal: Settlement
