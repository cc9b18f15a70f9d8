"""What either loop is given, and what it gives back."""

from typing import NamedTuple

from controllers import Setting
from forecasts.feed import Feed
from plants import Period
from plants.parameters import Array


class Course(NamedTuple):
    setting: Setting
    period: Period
    net_kw: Array
    """Over the history and the period."""
    feed: Feed | None


class Trajectory(NamedTuple):
    states: dict[str, Array]
    """Each field of the plant's state, at the end of each step."""
    fallbacks: int
    deciding_seconds: float
