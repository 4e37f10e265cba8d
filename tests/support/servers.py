"""Installing and starting the real sites in tests/sites, each once for all tests."""

import fcntl
import shutil
import socket
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

from activation_escalation.demo.processes import LOOPBACK, end, free_port, wait_for

SITES = Path(__file__).parents[1] / "sites"
NODE_PACKAGES = ("better-auth@1.7.30", "pg@8.23.1")


def devise():
    if not shutil.which("ruby") or subprocess.run(["gem", "list", "-ie", "devise"], capture_output=True).returncode:
        pytest.skip("needs Ruby with Devise: .ci/run names Debian's packages")
    return ["ruby", SITES / "devise_site.rb"]


def better_auth():
    if not shutil.which("npm"):
        pytest.skip("needs Node 20 or later, with npm")
    folder = Path(sys.prefix) / "-".join(NODE_PACKAGES)
    folder.mkdir(exist_ok=True)
    with (folder / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (folder / "package.json").exists():
            options = ["--prefix", folder, "--ignore-scripts", "--no-audit", "--no-fund"]
            subprocess.run(["npm", "install", *options, *NODE_PACKAGES], check=True)
        site, source = folder / "site.mjs", (SITES / "better_auth_site.mjs").read_text()
        if not site.exists() or site.read_text() != source:  # Node looks for packages beside the file.
            site.write_text(source)
    return ["node", site]


def django():
    return [sys.executable, SITES / "django_site.py"]


class Servers(ExitStack):
    def __init__(self, postgres, folder):
        super().__init__()
        self._postgres, self._folder, self._urls = postgres, folder, {}

    def url(self, program):
        if program not in self._urls:
            command, port, log = program(), free_port(), self._folder / f"{program.__name__}.log"
            with log.open("w") as output:
                arguments = [*command, self._postgres.url(""), str(port)]
                process = subprocess.Popen(arguments, cwd=self._folder, stdout=output, stderr=output)
            self.callback(end, process, 0)

            def listens():
                assert process.poll() is None, log.read_text()
                with socket.socket() as probe:
                    return probe.connect_ex((LOOPBACK, port)) == 0

            wait_for(listens, program.__name__)
            self._urls[program] = f"http://{LOOPBACK}:{port}"
        return self._urls[program]
