"""Ports and child processes."""

import socket
import subprocess
import time
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

import psutil
import requests

from activation_escalation.errors import EscalationError

LOOPBACK = "127.0.0.1"

T = TypeVar("T")


def free_port(preferred: int = 0) -> int:
    """Returns a port on loopback that nothing listens on: the preferred one if it is free, or else any."""
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((LOOPBACK, preferred))
        except OSError:
            probe.bind((LOOPBACK, 0))
        return int(probe.getsockname()[1])


def wait_for(probe: Callable[[], T | None], what: str, seconds: float = 120, pause: float = 0.1) -> T:
    """Calls `probe` until it returns something, and returns that.

    After `seconds` it raises an error that names `what`.
    """
    give_up_at = time.monotonic() + seconds
    while not (result := probe()):
        if time.monotonic() > give_up_at:
            raise EscalationError(f"Gave up waiting for {what} after {seconds:g} seconds.")
        time.sleep(pause)
    return result


def end(process: subprocess.Popen[bytes], grace: float = 5) -> None:
    """Ends a process that we started, and all that it started in turn. It gets `grace` seconds before it is killed."""
    if process.poll() is not None:
        return
    family = [psutil.Process(process.pid)]
    if grace:
        family += family[0].children(recursive=True)
        process.terminate()
        with suppress(subprocess.TimeoutExpired):
            process.wait(grace)
    for member in family:  # Each is frozen before its children are listed, so that it cannot add one.
        with suppress(psutil.NoSuchProcess):
            member.suspend()
            family += [child for child in member.children() if child not in family]
    for member in family:
        with suppress(psutil.NoSuchProcess):
            member.kill()
    process.wait()


def ask(url: str, json: dict[str, str] | None = None) -> requests.Response:
    """Asks one of our own servers, past any proxy. With `json` it is a POST. Raises OSError if it fails."""
    with requests.Session() as session:
        session.trust_env = False
        response = session.request("POST" if json else "GET", url, json=json, timeout=60)
    response.raise_for_status()
    return response
