"""A reader called in another process, within limits on memory and time that grow with the file."""

import inspect
import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from forecasts.parameters import DataError
from forecasts.site.reading.isolated import child

Read = TypeVar("Read")

LEAST_BYTES, BYTES_PER_BYTE, MOST_BYTES = 2**30, 100, 8 * 2**30
LEAST_SECONDS, BYTES_PER_SECOND = 20, 500_000
"""Of processor time. On the clock, a busy machine may take ten times as long."""
_ENVIRONMENT = {
    "HDF5_PLUGIN_PRELOAD": "::",  # a file may name a filter, but no library is loaded for it
    # Threads and Arrow's own allocator reserve memory that would count against the limit.
    "OPENBLAS_NUM_THREADS": "1",
    "ARROW_DEFAULT_MEMORY_POOL": "system",
}


def isolated(path: Path, cure: str, reader: Callable[..., Read], content: bytes, *others: Any) -> Read:
    """What `reader(content, *others)` returns. It refuses a file by raising `SystemExit` with the reason.

    `cure` ends the message if it fails in any other way.
    """
    memory = min(LEAST_BYTES + BYTES_PER_BYTE * len(content), MOST_BYTES)
    seconds = LEAST_SECONDS + len(content) // BYTES_PER_SECOND
    request = sys.path, memory, seconds, inspect.getfile(reader), reader.__name__, (content, *others)
    stopped = f"its reader failed, or needed more than {memory / 2**30:.1f} GiB or {seconds} s"
    answer: Any
    try:
        done = subprocess.run(
            [sys.executable, "-P", child.__file__],
            input=pickle.dumps(request),
            capture_output=True,
            timeout=10 * seconds,
            env=os.environ | _ENVIRONMENT,
        )
        outcome, answer = ("failed", stopped) if done.returncode else pickle.loads(done.stdout)
    except subprocess.TimeoutExpired:
        outcome, answer = "failed", stopped
    if outcome == "read":
        return answer
    if outcome == "refused":
        raise DataError(f"{path}: {answer}")
    raise DataError(f"{path}: cannot be read ({' '.join(answer.split())[:160]}); {cure}")
