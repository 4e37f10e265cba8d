"""Debian's Postfix in a folder of its own, on loopback. It has no SMTP client, so no mail can leave."""

import os
import shutil
import socket
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest

from activation_escalation.demo.processes import LOOPBACK, free_port, wait_for

SERVICES = """
{address} inet n - n - - smtpd
cleanup unix n - n - 0 cleanup
qmgr unix n - n 300 1 qmgr
rewrite unix - - n - - trivial-rewrite
bounce unix - - n - 0 bounce
defer unix - - n - 0 bounce
trace unix - - n - 0 bounce
proxymap unix - - n - - proxymap
anvil unix - - n - 1 anvil
discard unix - - n - - discard
postlog unix-dgram n - n - 1 postlogd
"""
SETTINGS = {
    "compatibility_level": "3.6",
    "myhostname": "mail.test",
    "inet_interfaces": LOOPBACK,
    "inet_protocols": "ipv4",
    "mynetworks": f"{LOOPBACK}/32",
    "mydestination": "",
    "alias_maps": "",
    "smtpd_peername_lookup": "no",
    "smtpd_error_sleep_time": "0",
    "in_flow_delay": "0",
    **dict.fromkeys(("default_transport", "local_transport", "relay_transport"), "discard"),
}


class Postfix:
    def __init__(self, folder):
        self._folder, self.port = folder, free_port()
        extra = {"disable_ssl": True, "disable_tls": True}
        self.connection = {"conn_type": "smtp", "host": LOOPBACK, "port": self.port, "extra": extra}

    def _answers(self):
        with socket.socket() as probe:
            return probe.connect_ex((LOOPBACK, self.port)) == 0

    @contextmanager
    def running(self, **settings):
        folder = self._folder
        places = {"queue_directory": folder / "queue", "data_directory": folder / "data"}
        places |= {"maillog_file": folder / "log", "maillog_file_prefixes": folder}
        (folder / "main.cf").write_text("".join(f"{k} = {v}\n" for k, v in (SETTINGS | places | settings).items()))
        (folder / "master.cf").write_text(SERVICES.format(address=f"{LOOPBACK}:{self.port}"))
        subprocess.run(["postfix", "-c", folder, "start"], check=True)
        try:
            wait_for(self._answers, "Postfix")
            yield
        finally:
            subprocess.run(["postfix", "-c", folder, "stop"], check=True)
            wait_for(lambda: not self._answers(), "Postfix to stop")

    def delivered(self):
        """The recipients of the mail that it took, and then threw away."""
        lines = (self._folder / "log").read_text().splitlines()
        return sorted(line.partition("to=<")[2].partition("@")[0] for line in lines if "status=sent" in line)


@contextmanager
def postfix():
    if not shutil.which("postfix") or os.geteuid():
        pytest.fail("This needs root, and Postfix: apt-get install postfix, with 'No configuration'.")
    with tempfile.TemporaryDirectory(prefix="activation-escalation-postfix-") as name:
        Path(name).chmod(0o755)
        (Path(name) / "queue").mkdir()
        yield Postfix(Path(name))
