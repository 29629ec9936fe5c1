"""Addresses and ports."""

import contextlib
import ipaddress
import os
import random
import socket

from tonebrush.errors import FailedPrecondition, InvalidArgument

_given: set[int] = set()  # the system offers a port again until something listens on it


def address(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def reachable(host: str) -> str:
    """Where this machine reaches a server that listens on `host`."""
    return {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)


def family(host: str) -> socket.AddressFamily:
    return socket.AF_INET6 if ":" in host else socket.AF_INET


def claim(host: str, port: int, flag: str) -> int:
    """The port, if it is free; for 0, any free one that this process has not been given before."""
    try:
        with contextlib.ExitStack() as held:
            while True:
                found: int = held.enter_context(socket.create_server((host, port), family=family(host))).getsockname()[
                    1
                ]
                if port or found not in _given:
                    _given.add(found)
                    return found
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno and error.errno > 0 else str(error)
        raise FailedPrecondition(
            f"cannot listen on {address(host, port)}: {reason.lower()}; choose another {flag}"
        ) from None


def free_port() -> int:
    return claim("127.0.0.1", 0, "port")


def free_run(count: int) -> int:
    """The first of `count` free ports in a row, below those that the system hands out by itself."""
    for first in random.sample(range(20_000, 32_000), 100):
        with contextlib.suppress(FailedPrecondition):
            for port in range(first, first + count):
                claim("127.0.0.1", port, "port")
            return first
    raise FailedPrecondition("there are no free ports from 20000 to 32000")


def check_exposure(host: str, protected: bool, allowed: bool, protection: str) -> None:
    try:
        loopback = ipaddress.ip_address(host).is_loopback
    except ValueError:
        loopback = host == "localhost"
    if not (loopback or protected or allowed):
        raise InvalidArgument(
            f"listening on {host} reaches beyond this machine: {protection}, or pass --allow-insecure"
        )
