"""Studies: the file, its design, the task graph, the closed loop and the command line."""

from sweep.api import environment, replay, run, simulate
from sweep.errors import StudyError

__all__ = ["StudyError", "environment", "replay", "run", "simulate"]
