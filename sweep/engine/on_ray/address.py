"""Which head `--address` means, and whether it answers. Ray would go on trying a dead one for 14 minutes."""

import os
import socket

from sweep.errors import StudyError

_KNOCK_SECONDS = 10.0
_HTTP2_GREETING = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n"
_HTTP2_SETTINGS = b"\x04"
"""The fourth byte of what every gRPC server says first."""


def live_head(address: str) -> str:
    """The HOST:PORT of a head that answers. For "auto" this may import Ray."""
    if address != "auto":
        head, origin = address, f"--address {address}"
        cure = "check the address, and that the head is running"
    elif (head := os.environ.get("RAY_ADDRESS") or "auto") != "auto":
        origin = f"--address auto means RAY_ADDRESS, which is {head}"
        cure = "start that head, or correct or unset RAY_ADDRESS"
    else:
        head = _last_joined()
        origin = f"--address auto means {head}, the head of this machine's last `ray start`"
        cure = "start the cluster again with `ray stop` and `ray start`, or drop --address to run locally"
    if fault := _knock(head, cure):
        raise StudyError(f"{origin}: {fault}")
    return head


def _last_joined() -> str:
    """From the Ray that runs here, or else from a file that outlasts a Ray that was killed."""
    from ray._private import services

    services.find_gcs_addresses.cache_clear()  # a notebook may outlive a cluster
    try:
        return services.get_ray_address_from_environment("auto", None)
    except ConnectionError:
        raise StudyError(
            "--address auto: no Ray runs on this machine; "
            "start one with `ray start`, or drop --address to run locally"
        ) from None


def _knock(head: str, cure: str) -> str | None:
    """What is wrong with this address, if anything."""
    host, _, port = head.rpartition(":")
    if "://" in head or not (host and port.isdecimal() and int(port) < 2**16):
        return (
            "give --address the head's HOST:PORT, such as 10.0.0.1:6379, "
            "and run gridsweep on a machine of the cluster"
        )
    try:
        with socket.create_connection((host.strip("[]"), int(port)), _KNOCK_SECONDS) as connection:
            if os.environ.get("RAY_USE_TLS", "").lower() in ("1", "true"):
                return None  # such a head answers no plain greeting
            connection.sendall(_HTTP2_GREETING)
            with connection.makefile("rb") as stream:
                answer = stream.read(5)
    except (OSError, UnicodeError) as error:
        return f"nothing answers there ({error}); {cure}"
    if answer == b"HTTP/":
        return (
            "a web server answers there, such as Ray's dashboard; "
            "give the port of `ray start --head`, by default 6379"
        )
    if answer[3:4] != _HTTP2_SETTINGS:
        return f"what answers there is not a Ray head; {cure}"
    return None
