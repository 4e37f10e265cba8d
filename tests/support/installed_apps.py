"""Real Gitea and Redmine, for which we have no ready-made statements. Each is started for one database."""

import fcntl
import html
import re
import shutil
import socket
import subprocess
import sys
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path

import httpx
import pytest

from activation_escalation.demo.processes import LOOPBACK, end, free_port, wait_for
from support.apps import App
from support.servers import SITES

PASSWORD = "correct horse 42"
GITEA = "1.25.5"


class Installed(App):
    """It has no settings until `init` drafts them."""

    @staticmethod
    def install(connection):
        pass

    @contextmanager
    def serving(self, folder):
        self.port, log = free_port(), folder / "site.log"
        self.site_url = f"http://{LOOPBACK}:{self.port}"
        with log.open("w") as output:
            process = subprocess.Popen(self.command(folder), cwd=folder, stdout=output, stderr=output)

        def listens():
            assert process.poll() is None, log.read_text()[-3000:]
            with socket.socket() as probe:
                return probe.connect_ex((LOOPBACK, self.port)) == 0

        try:
            wait_for(listens, type(self).__name__, 240)
            yield self
        finally:
            end(process, 0)

    def browser(self):
        return httpx.Client(base_url=self.site_url, trust_env=False, timeout=120, follow_redirects=True)

    def submit(self, browser, path, fields):
        """With the hidden fields of the page's form."""
        hidden = re.findall(r'name="(authenticity_token|_csrf)" value="([^"]*)"', browser.get(path).text)
        return browser.post(path, data={key: html.unescape(value) for key, value in hidden[-1:]} | fields)

    def sign_up(self, name):
        """Returns the link in the site's own mail."""
        earlier = len(self.sink.to(name))
        with self.browser() as browser:
            page = self.submit(browser, *self.sign_up_form(name))
        mails = wait_for(lambda: self.sink.to(name)[earlier:], f"the mail for {name} ({page.status_code})", 30)
        self.sink.received.remove(mails[0])
        return html.unescape(
            re.search(r"http://[^\s\"<]+/activate\?[^\s\"<)]+", mails[0].body() or mails[0].body("html"))[0]
        )


class Redmine(Installed):
    times = (("users", "created_on"), ("users", "updated_on"), ("tokens", "created_on"), ("tokens", "updated_on"))
    times += (("email_addresses", "created_on"), ("email_addresses", "updated_on"))

    def command(self, folder):
        if not Path("/usr/share/redmine").is_dir():
            pytest.skip("needs Debian's redmine and redmine-pgsql: .ci/run installs them")
        return ["ruby", SITES / "redmine_site.rb", self.url, str(self.port), str(self.sink.connection["port"])]

    def sign_up_form(self, name):
        fields = {"login": name, "firstname": name, "lastname": "Sample", "mail": f"{name}@example.org"}
        fields |= {"password": PASSWORD, "password_confirmation": PASSWORD}
        return "/account/register", {f"user[{key}]": value for key, value in fields.items()}

    def follow(self, link):
        with self.browser() as browser:
            browser.get(link)

    def names(self):
        return self.column("SELECT login FROM users WHERE type = 'User' ORDER BY 1")

    def is_active(self, name):
        return self.column("SELECT status FROM users WHERE login = %s", name) == [1]


class Gitea(Installed):
    def command(self, folder):
        info = self.db.info
        sections = {
            "": {"I_AM_BEING_UNSAFE_RUNNING_AS_ROOT": "true", "WORK_PATH": folder},
            "[server]": {"HTTP_ADDR": LOOPBACK, "HTTP_PORT": self.port, "ROOT_URL": self.site_url}
            | {"DISABLE_SSH": "true", "OFFLINE_MODE": "true"},
            "[database]": {"DB_TYPE": "postgres", "HOST": f"{info.host}:{info.port}", "NAME": info.dbname}
            | {"USER": info.user, "PASSWD": info.password},
            "[security]": {"INSTALL_LOCK": "true", "PASSWORD_HASH_ALGO": "pbkdf2_v1"},
            "[service]": {"REGISTER_EMAIL_CONFIRM": "true"},
            "[mailer]": {"ENABLED": "true", "PROTOCOL": "smtp", "FROM": "gitea@example.org"}
            | {"SMTP_ADDR": LOOPBACK, "SMTP_PORT": self.sink.connection["port"]},
            "[cron.update_checker]": {"ENABLED": "false"},
        }
        lines = [line for name, keys in sections.items() for line in (name, *(f"{a} = {b}" for a, b in keys.items()))]
        (folder / "app.ini").write_text("\n".join(lines))
        self._gitea = [_gitea(), "--config", folder / "app.ini", "--work-path", folder]
        return [*self._gitea, "web"]

    def admin(self, *arguments):
        return subprocess.check_output([*self._gitea, "admin", "user", *arguments], text=True)

    def sign_up_form(self, name):
        return "/user/sign_up", {
            "user_name": name,
            "email": f"{name}@example.org",
            "password": PASSWORD,
            "retype": PASSWORD,
        }

    def follow(self, link):
        with self.browser() as browser:
            self.submit(browser, link, {"password": PASSWORD, "code": httpx.URL(link).params["code"]})

    def wait(self, **duration):
        super().wait(**duration)
        seconds = int(timedelta(**duration).total_seconds())
        self.sql(
            'UPDATE "user" SET created_unix = created_unix - %s, updated_unix = updated_unix - %s', seconds, seconds
        )

    def names(self):
        return self.column('SELECT name FROM "user" ORDER BY 1')


def _gitea():
    folder = Path(sys.prefix) / f"gitea-{GITEA}"
    with folder.with_name("gitea.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (folder / "bin/gitea").exists():
            if not shutil.which("micromamba"):
                pytest.skip("needs micromamba, to install Gitea from conda-forge")
            subprocess.run(["micromamba", "create", "-yqp", folder, "-c", "conda-forge", f"gitea={GITEA}"], check=True)
    return folder / "bin/gitea"
