"""What can go wrong with a task, as values."""

import re
import traceback
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from sweep.study.components.plugin_mistakes import reworded, written_in

_LONGEST_MESSAGE = 1000


@dataclass(frozen=True)
class Failure:
    """The work itself failed, and would fail again."""

    error: str

    @classmethod
    def of(cls, error: BaseException) -> "Failure":
        """Named with the innermost line of the user's own code, or else with the innermost of all.

        An exit that Ray raised is raised again. It is how Ray ends a worker on SIGTERM, and no fault of the work.
        """
        frames = list(traceback.walk_tb(error.__traceback__))
        modules = (frame.f_globals.get("__name__", "") for frame, _ in frames)
        if isinstance(error, SystemExit) and any(module.startswith("ray.") for module in modules):
            raise error
        own = [(frame, line) for frame, line in frames if "__plugin__" in frame.f_globals]
        places = [f" ({Path(written_in(frame)).name}, line {line})" for frame, line in own or frames]
        text = reworded(error) or " ".join(str(error).split())
        message = text[:_LONGEST_MESSAGE].encode(errors="replace").decode()
        return cls(f"{type(error).__name__}{': ' * bool(message)}{message}{places[-1] if places else ''}")


@dataclass(frozen=True)
class Loss:
    """A task brought nothing back, which need not be its own fault."""

    error: str
    of: Literal["process", "machine", "input"]


def likeness(error: str) -> str:
    """What errors share that differ only in the numbers that they quote."""
    return re.sub(r"(?<!line )(?<![\w.])-?\d[\d.,]*(e[+-]?\d+)?", "#", error)
