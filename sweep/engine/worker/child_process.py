"""The child of `sweep.engine.worker.supervisor`. Messages are pickled pairs of a kind and its contents.

It reads "setup" (a `WorkerSetup`), "work" (a function and its shared arguments) and "item". It writes "timed"
(whether time now counts against the limit, which it does not while compiling) and one "result" for each item.
"""

import os
import pickle
import signal
import sys
import threading
from typing import Any

import cloudpickle

from sweep import compile_clock
from sweep.engine.worker.failures import Failure


def serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the driver's business
    inbox, outbox = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # what a run prints must not get among the messages
    turn = threading.Lock()

    def send(kind: str, contents: Any) -> None:
        with turn:
            pickle.dump((kind, contents), outbox)
            outbox.flush()

    working = False
    compile_clock.observe(lambda compiling: send("timed", working and not compiling))
    while inbox.peek(1):
        kind, contents = pickle.load(inbox)
        if kind == "setup":
            pickle.loads(contents)  # which is how it takes effect
            continue
        if kind == "work":
            function, shared = pickle.loads(contents)
            continue
        item = pickle.loads(contents)
        send("timed", working := True)
        try:
            result = cloudpickle.dumps(function(item, *shared))
        except Exception as error:
            result = cloudpickle.dumps(Failure.of(error))
        working = False
        sys.stdout.flush()
        send("result", result)


if __name__ == "__main__":
    serve()
