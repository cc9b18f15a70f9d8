"""The lease that keeps a second driver out of a folder in a bucket.

pyarrow has no conditional write, and not every store has. So a driver writes an object with a name of its own into
`.lease/`, and then lists that. As a listing shows every finished write, of two drivers at least one sees the other,
and withdraws. The holder writes its object again every few seconds. Ages are differences of the store's own time
stamps, so the drivers' clocks need not agree.
"""

import hashlib
import itertools
import random
import re
import shutil
import socket
import sys
import tempfile
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from results.errors import ResultsError
from results.store.bucket.client import Client

FOLDER = ".lease"
RENEWAL_SECONDS = 4.0
TRUSTED_SECONDS = 20.0
"""For how long after a renewal the holder starts requests. They have the rest of the lease to end."""
EXPIRY_SECONDS = 60.0


class Taken(Exception):
    """Another driver holds the lease."""


def _now() -> tuple[float, float]:
    """One clock is never set back, and the other goes on while the machine sleeps."""
    return time.monotonic(), time.time()


def _scratch(driver: str) -> Path:
    return Path(tempfile.gettempdir(), f"gridsweep-{driver}")


def _life_sign(driver: str) -> FileLock:
    """A driver holds this while it lives. The host is in its name, as machines may share a temporary folder."""
    host = hashlib.sha256(socket.gethostname().encode()).hexdigest()[:16]
    return FileLock(_scratch(driver) / f"{host}.lock", blocking=False)


def _is_alive(lease: str) -> bool | None:
    """Whether the driver of a lease lives; None unless it was started by this user on this machine."""
    sign = _life_sign(lease.partition("-")[0])
    try:
        if not Path(sign.lock_file).exists():
            return None
        with sign:
            return False
    except OSError as error:
        return isinstance(error, Timeout) or None


def _stamps(client: Client, prefix: str) -> dict[str, float]:
    """When each lease was last written, by the store's clock."""
    found = client.listing(f"{prefix}/{FOLDER}".lstrip("/"))
    leases = (each for each in found if re.fullmatch(r"[0-9a-f]{32}-\d+", each.base_name))
    return {each.base_name: each.mtime_ns / 1e9 for each in leases}


def is_leased(client: Client, prefix: str) -> bool:
    """A reader cannot write, and so cannot learn the store's time. This alone goes by the machine's clock."""
    return any(
        time.time() - stamp < EXPIRY_SECONDS if (alive := _is_alive(name)) is None else alive
        for name, stamp in _stamps(client, prefix).items()
    )


class Lease:
    def __init__(self, bucket: str, prefix: str) -> None:
        self._client, self._prefix = Client(bucket), prefix
        self._address = f"s3://{bucket}/{prefix}"
        self._driver = self._name = uuid.uuid4().hex
        self.scratch = _scratch(self._driver)
        """A local folder of this driver's. If that is killed, the next driver on this machine removes it."""
        self._renewed = _now()
        self._is_lost = False

    def _key(self, name: str) -> str:
        return f"{self._prefix}/{FOLDER}/{name}".lstrip("/")

    @contextmanager
    def held(self) -> Iterator[None]:
        ended = threading.Event()
        renewer = threading.Thread(target=self._keep, args=[ended], daemon=True)
        self.scratch.mkdir(mode=0o700)
        try:
            with _life_sign(self._driver):
                self._acquire()
                renewer.start()
                try:
                    yield
                finally:
                    self._is_lost = True  # for whatever is still being sent
                    ended.set()
                    renewer.join()
                    with suppress(ResultsError):  # it expires
                        self._client.delete(self._key(self._name))
        finally:
            shutil.rmtree(self.scratch, ignore_errors=True)

    def _acquire(self) -> None:
        """Wait until another's lease is renewed, which raises `Taken`, or expires."""
        first_seen: dict[str, float] = {}
        for attempt in itertools.count():
            # With a new name each time, a driver that only waits is never taken for one that renews.
            self._name, self._renewed = f"{self._driver}-{attempt}", _now()
            self._client.write(self._key(self._name), b"")
            others = _stamps(self._client, self._prefix)
            now = others.pop(self._name, None)
            alive = {name: _is_alive(name) for name in others}
            if now and all(alive[name] is False or now - others[name] > EXPIRY_SECONDS for name in others):
                for name in others:
                    self._client.delete(self._key(name))
                    if alive[name] is False:
                        shutil.rmtree(_scratch(name.partition("-")[0]), ignore_errors=True)
                return
            self._client.delete(self._key(self._name))
            if not now:
                raise ResultsError(
                    f"{self._address} does not list what was just written, so a second driver could not be "
                    "kept out; choose a store with consistent listings, or a local folder"
                )
            if any(first_seen.get(name, stamp) != stamp for name, stamp in others.items()):
                raise Taken
            if any(alive[name] for name in others.keys() & first_seen.keys()):
                raise Taken
            if attempt == 1:
                sys.stderr.write(
                    f"{self._address} has another driver's lease; waiting for up to {EXPIRY_SECONDS:g} s "
                    "to see whether that driver lives\n"
                )
            first_seen = others | first_seen
            time.sleep(random.uniform(0.1, 0.4) * RENEWAL_SECONDS)

    def _keep(self, ended: threading.Event) -> None:
        while not ended.wait(RENEWAL_SECONDS):
            with suppress(ResultsError):  # `confirm` deals with it, before anything is written
                self._renew()

    def _is_trusted(self) -> bool:
        return all(now - then < TRUSTED_SECONDS for now, then in zip(_now(), self._renewed, strict=True))

    def _renew(self) -> None:
        """A driver that takes over deletes this lease. After a lapse, one may be just about to."""
        started = _now()
        if self._is_lost or self._name not in _stamps(self._client, self._prefix):
            self._is_lost = True
            return
        self._client.write(self._key(self._name), b"")
        if self._is_trusted() or not (others := _stamps(self._client, self._prefix).keys() - {self._name}):
            self._renewed = started
            return
        time.sleep(RENEWAL_SECONDS)  # one that only asks withdraws at once
        if others & _stamps(self._client, self._prefix).keys():
            self._is_lost = True

    def confirm(self) -> None:
        """Return once it is safe to write. After an outage, that takes a renewal."""
        while not (self._is_lost or self._is_trusted()):
            self._renew()
        if self._is_lost:
            raise ResultsError(
                f"another gridsweep has taken over {self._address}, as this one was out of touch for too long; "
                "the saved runs are intact, so let the other finish"
            )
