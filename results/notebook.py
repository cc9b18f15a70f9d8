"""A result folder as a prompt or a notebook shows it. Showing a value must not raise, so errors are shown too."""

from html import escape

from results.store.location import Location
from results.store.status import read_status


def as_text(folder: Location) -> str:
    """Only counts, as debuggers and logs ask for this too."""
    return f"<Results {_state(folder)}>"


def as_html(folder: Location) -> str:
    """The report's notices and findings, without its figures."""
    try:
        from results.report import findings_table

        return findings_table(folder)
    except Exception as error:
        problem = f"The findings cannot be shown ({_told(error)}). Calling .report() gives the traceback."
        return f"<div><p><strong>{escape(_state(folder))}</strong></p><p>{escape(problem)}</p></div>"


def _state(folder: Location) -> str:
    try:
        status = read_status(folder)
    except Exception as error:
        return f"{folder}: cannot be read ({_told(error)})"
    runs = status.ok + status.failed
    counts = [f"{runs:,} run{'s' * (runs != 1)}", f"{status.failed:,} failed"]
    counts += [f"{status.remaining:,} to do"] * bool(status.remaining)
    counts += [f"damaged files: {len(status.damaged):,}"] * bool(status.damaged)
    return f"{status.name} in {folder}: {', '.join(counts)}"


def _told(error: Exception) -> str:
    return f"{type(error).__name__}: {error}"
