"""What a driver has yet to send. A thread sends it in order, so that an outage does not hold up the study."""

import threading
from collections import deque
from collections.abc import Callable

MOST_BYTES = 2**30
"""Files wait on the local disk. Beyond this the driver waits too, and so hands out no more work."""


class Outbox:
    """After one job has failed, none is done: a run's row must not arrive without its steps."""

    def __init__(self) -> None:
        self._jobs: deque[tuple[Callable[[], object], int]] = deque()
        self._bytes = 0
        self._failure: BaseException | None = None
        self._changed = threading.Condition()
        self._sender: threading.Thread | None = None

    def put(self, job: Callable[[], object], size: int = 0) -> None:
        """This never waits, as a driver saves with interrupts put off. It calls `wait_for_room` in between."""
        if threading.current_thread() is self._sender:  # a part of the job in hand
            job()
            return
        with self._changed:
            if self._failure:
                raise self._failure
            self._jobs.append((job, size))
            self._bytes += size
            if self._sender is None:
                self._sender = threading.Thread(target=self._send, daemon=True)
                self._sender.start()

    def wait_for_room(self) -> None:
        self._wait(lambda: self._bytes < MOST_BYTES)

    def drain(self) -> None:
        """Wait until all is sent, or raise why it is not."""
        self._wait(lambda: not self._jobs)

    def _wait(self, is_ready: Callable[[], bool]) -> None:
        if threading.current_thread() is not self._sender:
            with self._changed:
                self._changed.wait_for(lambda: self._failure or is_ready())
            if self._failure:
                raise self._failure

    def _send(self) -> None:
        while True:
            job, size = self._jobs[0]
            try:
                job()
            except BaseException as error:
                self._failure = error
            with self._changed:
                self._jobs.popleft()
                self._bytes -= size
                self._changed.notify_all()
                if self._failure or not self._jobs:
                    self._sender = None
                    return
