"""Real Parse Server and Flask-Security, for which we have no ready-made statements. Each serves one database."""

import fcntl
import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

from activation_escalation.demo.processes import LOOPBACK, wait_for
from support.installed_apps import PASSWORD, Installed
from support.servers import SITES

PARSE_PACKAGES = ("parse-server@9.10.0", "express@5.2.1")
FLASK_PACKAGES = (
    "flask-security==5.9.2",
    "flask==3.1.3",
    "flask-sqlalchemy==3.1.1",
    "sqlalchemy==2.1.10",
    "psycopg[binary]==3.3.11",
    "argon2-cffi==25.1.0",
)
APP_ID, MASTER_KEY = "sample", "not-a-secret"
ROLE = "staff"


def address(name):
    return f"{name}@example.org"


class Framework(Installed):
    """Its site keeps the links that it mails, so the sink gets only our own mail."""

    @property
    def times(self):
        """They are looked up each time, because Parse makes a table only when it first needs it."""
        return self.sql(
            "SELECT quote_ident(table_name), quote_ident(column_name) FROM information_schema.columns"
            " WHERE table_schema = 'public' AND data_type LIKE 'timestamp%'"
        )

    def ask(self, method, path, **options):
        with self.browser() as browser:
            return browser.request(method, path, **options)

    def must(self, method, path, **options):
        answer = self.ask(method, path, **options)
        assert answer.is_success, answer.text
        return answer.json()

    def mailed_links(self, name):
        """In the site's own mail, oldest first."""
        return [mail["link"] for mail in self.must("GET", "/outbox") if mail["to"] == address(name)]

    def sign_up(self, name):
        """Returns the link in the site's own mail."""
        earlier = len(self.mailed_links(name))
        self.register(name)
        return wait_for(lambda: self.mailed_links(name)[earlier:], f"the mail for {name}", 30)[0]

    def follow(self, link):
        self.ask("GET", link)


class ParseServer(Framework):
    users_table = '"_User"'

    def command(self, folder):
        return ["node", _parse_site(), self.postgres.url(self.database), str(self.port), APP_ID, MASTER_KEY]

    def browser(self):
        browser = super().browser()
        browser.headers["X-Parse-Application-Id"] = APP_ID
        return browser

    def admin(self, method, path, **options):
        return self.must(method, f"/parse{path}", headers={"X-Parse-Master-Key": MASTER_KEY}, **options)

    def register(self, name):
        self.must("POST", "/parse/users", json={"username": name, "email": address(name), "password": PASSWORD})

    def sign_in(self, name):
        """Returns whether the site took the password."""
        return self.ask("POST", "/parse/login", json={"username": name, "password": PASSWORD}).is_success

    def sign_in_socially(self, name):
        """The first time, it makes the account. Parse gives that request no session, but it gives the next one."""
        proof = {"authData": {"social": {"id": name, "access_token": f"token-of-{name}"}}}
        if name not in self.names():
            self.must("POST", "/parse/users", json={"username": name, "email": address(name)} | proof)
        user = self.must("POST", "/parse/users", json=proof)
        assert "sessionToken" in user, user

    def add_by_admin(self, name):
        self.admin("POST", "/users", json={"username": name, "email": address(name), "password": PASSWORD})

    def make_staff(self, name):
        (user,) = self.column('SELECT "objectId" FROM "_User" WHERE username = %s', name)
        member = {"__type": "Pointer", "className": "_User", "objectId": user}
        change = {"users": {"__op": "AddRelation", "objects": [member]}}
        if roles := self.column('SELECT "objectId" FROM "_Role" WHERE name = %s', ROLE):
            self.admin("PUT", f"/roles/{roles[0]}", json=change)
        else:
            self.admin("POST", "/roles", json={"name": ROLE, "ACL": {"*": {"read": True}}} | change)

    def is_active(self, name):
        return self.column('SELECT "emailVerified" FROM "_User" WHERE username = %s', name) == [True]


class FlaskSecurity(Framework):
    """As by default, it has no usernames. A name here is the local part of an address."""

    users_table = '"user"'

    def command(self, folder):
        self._flask = [_flask_python(), SITES / "flask_security_site.py", self.postgres.url(self.database)]
        return [*self._flask, "run", "--host", LOOPBACK, "--port", str(self.port)]

    def admin(self, *arguments):
        return subprocess.check_output([*self._flask, *arguments], text=True)

    def register(self, name):
        fields = {"email": address(name), "password": PASSWORD, "password_confirm": PASSWORD}
        self.must("POST", "/register", json=fields)

    def sign_in(self, name):
        """Returns whether the site took the password."""
        return self.ask("POST", "/login", json={"email": address(name), "password": PASSWORD}).is_success

    def sign_in_socially(self, name):
        """The first time, it makes the account."""
        self.must("POST", "/social", json={"email": address(name)})

    def add_by_admin(self, name):
        self.admin("users", "create", address(name), "--password", PASSWORD, "--active")

    def make_staff(self, name):
        if not self.sql("SELECT id FROM role WHERE name = %s", ROLE):
            self.admin("roles", "create", ROLE)
        self.admin("roles", "add", address(name), ROLE)

    def names(self):
        return self.column("""SELECT split_part(email, '@', 1) FROM "user" ORDER BY 1""")

    def is_active(self, name):
        """The column `active` is true from the sign-up on, so it says nothing of this."""
        return self.column('SELECT confirmed_at IS NOT NULL FROM "user" WHERE email = %s', address(name)) == [True]


@contextmanager
def _cached(packages, install):
    """Yields their folder, under a lock. They are installed unless an earlier install of the same ones ended well."""
    folder = Path(sys.prefix) / packages[0].replace("==", "@")
    folder.mkdir(exist_ok=True)
    with (folder / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        done, wanted = folder / "installed", "\n".join(packages)
        if not done.exists() or done.read_text() != wanted:
            install(folder)
            done.write_text(wanted)
        yield folder


def _parse_site():
    if not shutil.which("npm"):
        pytest.skip("needs Node 20.19 or later, with npm")

    def install(folder):
        options = ["--ignore-scripts", "--no-audit", "--no-fund", "--no-package-lock", "--omit=optional"]
        subprocess.run(["npm", "install", "--prefix", folder, *options, *PARSE_PACKAGES], check=True)

    with _cached(PARSE_PACKAGES, install) as folder:
        site, source = folder / "site.mjs", (SITES / "parse_site.mjs").read_text()
        if not site.exists() or site.read_text() != source:  # Node looks for packages beside the file.
            site.write_text(source)
    return site


def _flask_python():
    """It has a venv of its own, because Airflow's providers have their own demands on Flask and SQLAlchemy."""

    def install(folder):
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        options = ["--quiet", "--disable-pip-version-check"]
        subprocess.run([folder / "bin/pip", "install", *options, *FLASK_PACKAGES], check=True)

    with _cached(FLASK_PACKAGES, install) as folder:
        return folder / "bin/python"
