"""An Airflow of our own, in a folder, that shares nothing with any other on this machine."""

import json
import os
import secrets
import shlex
import subprocess
import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from activation_escalation.demo.postgres import Postgres
from activation_escalation.demo.processes import LOOPBACK, ask, end, free_port, wait_for
from activation_escalation.errors import EscalationError

DAG_FILE = """# An Airflow DAG.
from activation_escalation import build_dag

dag = build_dag()
dry_run = build_dag(dry_run=True)
commands = build_dag(commands=True)
"""


class LocalAirflow:
    def __init__(self, home: Path, postgres: Postgres, database: str, *, port: int = 0) -> None:
        """Prepares a home folder and an environment for a throw-away Airflow, which listens only on loopback."""
        self.home = home
        self.port = free_port(port)
        self.url = f"http://{LOOPBACK}:{self.port}"
        self.password = secrets.token_urlsafe(9)
        (home / "dags").mkdir(parents=True, exist_ok=True)
        (home / "dags/pending_accounts.py").write_text(DAG_FILE)
        (home / "passwords.json").write_text(json.dumps({"admin": self.password, "viewer": self.password}))
        options = {
            "DATABASE__SQL_ALCHEMY_CONN": postgres.url(database, "postgresql+psycopg"),
            "CORE__LOAD_EXAMPLES": "False",
            "CORE__PARALLELISM": "4",
            "CORE__EXECUTION_API_SERVER_URL": f"{self.url}/execution/",
            "CORE__SIMPLE_AUTH_MANAGER_USERS": "admin:admin,viewer:viewer",
            "CORE__SIMPLE_AUTH_MANAGER_PASSWORDS_FILE": str(home / "passwords.json"),
            "API__HOST": LOOPBACK,
            "API__PORT": str(self.port),
            "API__BASE_URL": self.url,
            "API_AUTH__JWT_SECRET": secrets.token_hex(32),
            "LOGGING__COLORED_CONSOLE_LOG": "False",
        }
        inherited = {key: value for key, value in os.environ.items() if not key.startswith(("AIRFLOW", "PG"))}
        self.env = inherited | {f"AIRFLOW__{key}": value for key, value in options.items()}
        self.env |= {"AIRFLOW_HOME": str(home), "NO_PROXY": LOOPBACK, "no_proxy": LOOPBACK}
        self.python = sys.executable

    def configure(self, settings: Mapping[str, Any], **connections: object) -> None:
        """Gives Airflow the Variable and Connections through its environment."""
        self.env["AIRFLOW_VAR_ACTIVATION_ESCALATION"] = json.dumps(settings)
        for name, value in connections.items():
            self.env[f"AIRFLOW_CONN_{name.upper()}"] = value if isinstance(value, str) else json.dumps(value)

    def write_shell_file(self) -> Path:
        """Writes a file that makes a shell use this Airflow and find our command. Returns its path."""
        exports = [
            f"export {key}={shlex.quote(value)}\n" for key, value in self.env.items() if key.startswith("AIRFLOW")
        ]
        file = self.home / "use-demo.sh"
        file.write_text("".join(exports) + f'export PATH={shlex.quote(str(Path(self.python).parent))}:"$PATH"\n')
        return file

    @contextmanager
    def started(self, *arguments: str, log: str = "") -> Iterator[subprocess.Popen[bytes]]:
        """Runs an `airflow` command in the background. Its output goes to a file in the home folder."""
        with (self.home / f"{log or arguments[0]}.log").open("wb") as output:
            command = [self.python, "-m", "airflow", *arguments]
            process = subprocess.Popen(
                command, env=self.env, cwd=self.home, stdout=output, stderr=output, start_new_session=True
            )
        try:
            yield process
        finally:
            end(process)

    def run(self, *arguments: str, check: bool = True) -> tuple[int, str]:
        """Runs an `airflow` command to its end, and returns its exit code and output.

        With `check`, a failure raises.
        """
        with self.started(*arguments, log="command") as process:
            status = process.wait()
        output = (self.home / "command.log").read_text(errors="replace")
        if check and status:
            raise EscalationError(f"`airflow {' '.join(arguments[:2])}` failed:\n{output[-4000:]}")
        return status, output

    @contextmanager
    def serving(self) -> Iterator[None]:
        """Runs Airflow's API server and scheduler during the `with` block, which begins once both are up."""
        with ExitStack() as stack:
            server = stack.enter_context(self.started("api-server"))
            self.run("dags", "reserialize")  # This spares us a DAG processor, and its five-minute wait.
            stack.enter_context(self.started("scheduler", "--skip-serve-logs"))

            def is_healthy() -> bool:
                """Whether Airflow reports a working scheduler. Raises with the server's log if the server has died."""
                if server.poll() is not None:
                    raise EscalationError(f"Airflow stopped:\n{(self.home / 'api-server.log').read_text()[-4000:]}")
                try:
                    return bool(ask(f"{self.url}/api/v2/monitor/health").json()["scheduler"]["status"] == "healthy")
                except OSError:
                    return False

            wait_for(is_healthy, "Airflow", 180, pause=0.5)
            yield

    def token(self, username: str) -> str:
        """Logs in as that user, and returns the token for Airflow's API."""
        login = {"username": username, "password": self.password}
        return str(ask(f"{self.url}/auth/token", login).json()["access_token"])
