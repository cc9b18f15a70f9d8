"""Progress on stderr: a bar on a terminal, and a line now and then in a log. In a notebook, one line changes."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn

from sweep.engine.costs import Costs

LOG_SECONDS = 15.0
_NOTEBOOK_SECONDS = 0.5

Advance = Callable[[int, int, int], None]
"""Takes the number of runs that have just finished, how many of them failed, and the cores at work."""


class _Tally:
    def __init__(self, total: int, done: int, noun: str, costs: Costs) -> None:
        self.total, self.done, self.noun, self.failed = total, done, noun, 0
        self.cores: int | None = None
        self._costs, self._done_before = costs, done

    def advance(self, finished: int, failed: int, cores: int) -> None:
        self.done += finished
        self.failed += failed
        self.cores = cores

    def __str__(self) -> str:
        words = [f"{self.done:,}/{self.total:,} {self.noun}"]
        words += [f"{self.failed:,} failed"] * bool(self.failed)
        if self.cores == 0:
            words.append("waiting for the cluster to offer a core")
        elif self.done == self._done_before:
            words.append("starting")
        elif self.done < self.total:
            if pace := self._costs.pace():
                rate, left = pace.runs_per_second, timedelta(seconds=round(pace.seconds_left))
                words += [f"{rate:,.{0 if rate >= 100 else 1}f} {self.noun}/s", f"{left} left"]
            words += [f"{self.cores:,} cores"] * (self.cores != 1)
        return ", ".join(words)


def _changing_line(first: str) -> Callable[[str], None]:
    from IPython.display import display

    handle = display({"text/plain": first}, raw=True, display_id=True)
    return lambda text: handle.update({"text/plain": text}, raw=True)


@contextmanager
def showing_progress(total: int, done: int, noun: str, costs: Costs, visible: bool) -> Iterator[Advance]:
    tally, console = _Tally(total, done, noun, costs), Console(stderr=True, highlight=False)
    if not visible:
        yield tally.advance
    elif console.is_terminal and not console.is_jupyter:
        with Progress(
            BarColumn(), TextColumn("{task.fields[tally]}"), console=console, transient=True
        ) as bar:
            task = bar.add_task("", total=total, completed=done, tally=tally)

            def draw(finished: int, failed: int, cores: int) -> None:
                tally.advance(finished, failed, cores)
                bar.update(task, completed=tally.done)

            yield draw
    else:
        logged = time.monotonic()
        show, seconds = (
            (_changing_line(str(tally)), _NOTEBOOK_SECONDS)
            if console.is_jupyter
            else (console.print, LOG_SECONDS)
        )

        def log(finished: int, failed: int, cores: int) -> None:
            nonlocal logged
            tally.advance(finished, failed, cores)
            if time.monotonic() - logged >= seconds or (finished and tally.done == total):
                logged = time.monotonic()
                show(str(tally))

        yield log
