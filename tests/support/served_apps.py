"""Applications that run as servers of their own and are driven over HTTP, and Supabase's tables."""

import html
import json
import re
from datetime import timedelta
from urllib.parse import parse_qs, urlsplit

import httpx

from support import servers
from support.apps import App, example

SECRET = "not-a-secret-but-long-enough-for-the-tests"
PASSWORD = "correct horse 42"
_client = httpx.Client(trust_env=False, timeout=60)


def documented(page, containing, url):
    return json.loads(example(page, "json", containing).replace("https://example.org", url))


class Served(App):
    """Its settings are those of the docs."""

    def __init__(self, postgres, database, sink, url):
        super().__init__(postgres, database, sink, **documented(self.page, self.example, url))
        self.site_url, self._first_links = url, {}
        self.connections["site_api"] = {"conn_type": "http", "host": url, "extra": {"X-Database": database}}

    @classmethod
    def migrate(cls, url, connection):
        _client.post(f"{url}/migrate", headers={"X-Database": connection.info.dbname}).raise_for_status()

    def ask(self, method, path, **options):
        _client.cookies.clear()
        url = httpx.URL(self.site_url).join(path)
        return _client.request(method, url, headers={"X-Database": self.database}, **options)

    def mailed_links(self):
        """In the site's own mail, since the last call."""
        return [html.unescape(re.search(r'http://[^\s"]+', body)[0]) for body in self.ask("GET", "/outbox").json()]

    def sign_up(self, *names, days=0):
        self.mailed_links()
        for name in names:
            answer = self.register(name, f"{name}@example.org")
            links = self.mailed_links()
            assert len(links) == 1, (answer, answer.text)
            self._first_links[name] = links[0]
        for table, column in self.times:
            if table == self.users_table:
                command = f"UPDATE {table} SET {column} = {column} - %s WHERE username = ANY(%s)"
                self.sql(command, timedelta(days=days), list(names))
            elif table == "account":
                command = f'UPDATE account SET {column} = u."createdAt" FROM "user" u WHERE u.id = "userId"'
                self.sql(f"{command} AND username = ANY(%s)", list(names))

    def first_link(self, name):
        return self._first_links[name]

    def follow(self, link):
        self.ask("GET", link)

    def update(self, name, change):
        self.sql(f"UPDATE {self.users_table} SET {change} WHERE username = %s", name)

    def is_active(self, name):
        return self.column(f"SELECT {self.is_confirmed} FROM {self.users_table} WHERE username = %s", name) == [True]

    def activating(self, name):
        return self.open_transaction(f"UPDATE {self.users_table} SET {self.confirm} WHERE username = %s", name)

    def activate_by_hand(self, name):
        self.update(name, self.confirm)

    def erase(self, name):
        self.sql(f"DELETE FROM {self.users_table} WHERE username = %s", name)


class Devise(Served):
    program, page, example = servers.devise, "applications/devise.md", '"devise"'
    users_table = "users"
    times = tuple(
        ("users", column) for column in ("created_at", "updated_at", "confirmation_sent_at", "reset_password_sent_at")
    )
    is_confirmed, confirm = "confirmed_at IS NOT NULL", "confirmed_at = now()"

    def register(self, name, address):
        fields = {"email": address, "password": PASSWORD, "password_confirmation": PASSWORD}
        return self.ask("POST", "/users", data={f"user[{key}]": value for key, value in fields.items()})

    def ask_again(self, name):
        self.ask("POST", "/users/password", data={"user[email]": f"{name}@example.org"})

    def make_staff(self, name):
        self.update(name, "admin = true")

    def ban(self, name):
        self.update(name, "sign_in_count = 1")

    def change_address(self, name):
        self.update(name, "unconfirmed_email = 'new.' || email, confirmation_token = 'new'")


class BetterAuth(Served):
    program, page, example = servers.better_auth, "applications/better-auth.md", '"better-auth"'
    users_table = '"user"'
    times = (
        ('"user"', '"createdAt"'),
        ('"user"', '"updatedAt"'),
        ("verification", '"createdAt"'),
        ("account", '"updatedAt"'),
    )
    is_confirmed, confirm = '"emailVerified"', '"emailVerified" = true'

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.connections["better_auth_secret"] = {"password": SECRET}

    def register(self, name, address):
        fields = {"name": name.title(), "username": name, "email": address, "password": PASSWORD}
        return self.ask("POST", "/api/auth/sign-up/email", json=fields)

    def ask_again(self, name):
        self.ask("POST", "/api/auth/request-password-reset", json={"email": f"{name}@example.org"}).raise_for_status()

    def make_staff(self, name):
        self.update(name, "role = 'admin'")

    def ban(self, name):
        self.update(name, "banned = true")

    def change_address(self, name):
        """As its second step does it."""
        self.update(name, """email = 'new.' || email, "emailVerified" = false, "updatedAt" = now()""")


class DjangoHmac(Served):
    program, page, example = servers.django, "applications/django.md", "activation_key="
    users_table = "auth_user"
    times = (("auth_user", "date_joined"),)
    is_confirmed, confirm = "is_active", "is_active = true"

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.connections["django_secret_key"] = {"password": SECRET}

    def register(self, name, address):
        fields = {"username": name, "email": address, "password1": PASSWORD, "password2": PASSWORD}
        return self.ask("POST", "/accounts/register/", data=fields)

    def follow(self, link):
        self.ask("POST", urlsplit(link).path, data=parse_qs(urlsplit(link).query))

    def make_staff(self, name):
        self.update(name, "is_staff = true")

    def ban(self, name):
        """As Django's admin records it."""
        self.sql("SET session_replication_role = replica")  # There is no administrator to refer to.
        self.sql(
            "INSERT INTO django_admin_log (action_time, object_id, object_repr, action_flag, change_message, user_id,"
            " content_type_id) SELECT now(), id, username, 2, '', 0,"
            " (SELECT id FROM django_content_type WHERE model = 'user') FROM auth_user WHERE username = %s",
            name,
        )
        self.sql("RESET session_replication_role")

    def change_address(self, name):
        self.set_email(name, f"new.{name}@example.org")


class Djoser(DjangoHmac):
    example = "resend_activation"

    def register(self, name, address):
        return self.ask("POST", "/auth/users/", json={"username": name, "email": address, "password": PASSWORD})

    def follow(self, link):
        *_, uid, token = link.split("/")
        self.ask("POST", "/auth/users/activation/", json={"uid": uid, "token": token})


class Supabase(App):
    """Its server cannot be run here, so this does to the tables what its source says."""

    users_table = "auth.users"
    times = tuple(("auth.users", column) for column in ("created_at", "confirmation_sent_at", "recovery_sent_at"))
    _NAME = "raw_user_meta_data->>'name'"

    def __init__(self, postgres, database, sink):
        super().__init__(
            postgres, database, sink, **documented("applications/supabase.md", '"supabase"', "https://example.org")
        )

    @staticmethod
    def install(connection):
        connection.execute((servers.SITES / "supabase_tables.sql").read_text())

    def sign_up(self, *names, days=0, prefix=""):
        self.sql(
            """WITH new AS (
                INSERT INTO auth.users (email, raw_user_meta_data, confirmation_token, created_at, confirmation_sent_at)
                SELECT name || '@example.org', json_build_object('name', name, 'username', name),
                       %s || md5(random()::text), at, at
                FROM unnest(%s::text[]) AS name, (SELECT now() - %s AS at) clock RETURNING *
            ), identity AS (INSERT INTO auth.identities SELECT id, 'email' FROM new)
            INSERT INTO auth.one_time_tokens SELECT id, id, 'confirmation_token', confirmation_token, email FROM new""",
            *(prefix, list(names), timedelta(days=days)),
        )

    def update(self, name, change, *parameters):
        self.sql(f"UPDATE auth.users SET {change} WHERE {self._NAME} = %s", *parameters, name)

    def first_link(self, name):
        (token,) = self.column(f"SELECT confirmation_token FROM auth.users WHERE {self._NAME} = %s", name)
        return f"https://example.org/auth/v1/verify?token={token}&type=signup"

    def follow(self, link):
        self.sql(
            """UPDATE auth.users u SET email_confirmed_at = now(), last_sign_in_at = now(), confirmation_token = ''
            FROM auth.one_time_tokens WHERE user_id = u.id AND token_type = 'confirmation_token' AND token_hash = %s
            AND confirmation_sent_at > now() - interval '1 day'
            AND (NOT starts_with(token_hash, 'pkce_') OR u.id IN (SELECT user_id FROM auth.flow_state))""",
            *parse_qs(urlsplit(link).query)["token"],
        )

    def names(self):
        return self.column(f"SELECT {self._NAME} FROM auth.users ORDER BY 1")

    def dump(self):
        return super().dump(("auth", "activation_escalation"))

    def row_of(self, name):
        return "auth.users", f"OLD.{self._NAME} = '{name}'"

    def set_email(self, name, address):
        self.update(name, "email = %s", address)

    def is_active(self, name):
        return self.column(f"SELECT confirmed_at IS NOT NULL FROM auth.users WHERE {self._NAME} = %s", name) == [True]

    def activating(self, name):
        return self.open_transaction(f"UPDATE auth.users SET email_confirmed_at = now() WHERE {self._NAME} = %s", name)

    def activate_by_hand(self, name):
        self.update(name, "email_confirmed_at = now()")

    def ask_again(self, name):
        self.update(name, "recovery_sent_at = now()")

    def make_staff(self, name):
        self.update(name, "is_super_admin = true")

    def ban(self, name):
        self.update(name, "banned_until = now() + interval '99 years'")

    def change_address(self, name):
        self.update(name, "email_change = 'new.' || email")

    def erase(self, name):
        self.sql(f"DELETE FROM auth.users WHERE {self._NAME} = %s", name)
