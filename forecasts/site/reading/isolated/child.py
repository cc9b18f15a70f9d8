"""The program of the other process: it takes one request on its input, and gives the outcome on its output."""

import os
import pickle
import runpy
import sys
from contextlib import suppress


def _limit(memory: int, seconds: int) -> None:
    if sys.platform != "win32":
        import resource

        limits = {resource.RLIMIT_DATA: memory, resource.RLIMIT_CPU: seconds, resource.RLIMIT_CORE: 0}
        for kind, most in limits.items():
            with suppress(ValueError, OSError):  # the limit is lower already, or the system has none
                resource.setrlimit(kind, (most, most))


def main() -> None:
    output = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a library prints must not mix with the outcome
    sys.path[:], memory, seconds, file, function, arguments = pickle.load(sys.stdin.buffer)
    _limit(memory, seconds)
    try:
        outcome = "read", runpy.run_path(file)[function](*arguments)
    except SystemExit as refusal:
        outcome = "refused", str(refusal)
    except ImportError as error:
        outcome = "refused", f"needs a library that cannot be imported ({error}); install it again"
    except BaseException as error:  # a panic in Rust is no Exception
        outcome = "failed", str(error) or type(error).__name__
    with output:
        pickle.dump(outcome, output)


if __name__ == "__main__":
    main()
    os._exit(0)  # libraries that met a damaged file may crash as they close
