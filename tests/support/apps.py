"""Applications under test, each behind the same few verbs."""

import json
import re
from collections import defaultdict
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path

from activation_escalation.demo import sample_site
from activation_escalation.operations import halts
from activation_escalation.operations.history import history
from activation_escalation.operations.needs import items_for_the_operator
from activation_escalation.setup.check import check
from activation_escalation.setup.init import Given, init
from activation_escalation.text.links import ExampleLink
from support import sessions
from support.runner import Runner

ROOT = Path(__file__).parents[2]
PERIODS = {"resend_after": "3 days", "purge_after": "14 days"}


def example(page, language, containing=""):
    """A code block of the docs, so that what they show is what is tested."""
    blocks = re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)
    return next(block for block in blocks if containing in block)


class App(Runner):
    """Reminds after 3 days and purges after 14, unless a test says otherwise."""

    users_table = ""
    times = ()
    """The tables and columns that `wait` moves."""

    def __init__(self, postgres, database, sink, **settings):
        super().__init__(postgres.url(database), {"defaults": dict(PERIODS), **settings}, {})
        self.connections["smtp_default"] = sink.connection
        self.postgres, self.database, self.sink = postgres, database, sink
        self.db = postgres.connect(database)

    def set(self, **policy):
        self.settings["defaults"].update(policy)

    def sql(self, command, *parameters):
        if "ALTER " in command:  # Some changes reach only new sessions.
            sessions.close_idle()
        cursor = self.db.execute(command, parameters or None)
        return cursor.fetchall() if cursor.description else []

    def column(self, command, *parameters):
        return [row[0] for row in self.sql(command, *parameters)]

    def events(self, name):
        return self.column(
            "SELECT event FROM activation_escalation.ledger "
            " WHERE username = %s AND event <> 'link_renewed' ORDER BY id",
            name,
        )

    def dump(self, schemas=("public", "activation_escalation")):
        tables = self.column(
            "SELECT format('%%I.%%I', schemaname, tablename) FROM pg_tables WHERE schemaname = ANY(%s)", list(schemas)
        )
        return {table: sorted(self.column(f"SELECT t::text FROM {table} t")) for table in tables}

    def sign_up_unseen(self, *names, days):
        """They signed up after the last run, and no run has happened since."""
        self.sign_up(*names, days=days)
        if self.column("SELECT to_regclass('activation_escalation.stocktakes')")[0]:
            self.sql("UPDATE activation_escalation.stocktakes SET at = at - %s", timedelta(days=days + 1))

    def forget(self):
        """As every run does first."""
        with self.site() as site:
            site.begin_run()

    def wait(self, **duration):
        """Let time pass, by moving everything that is stored into the past."""
        ours = self.sql(
            "SELECT oid::regclass::text, attname FROM pg_class JOIN pg_attribute ON attrelid = oid"
            " WHERE relnamespace = to_regnamespace('activation_escalation') AND relkind = 'r'"
            " AND atttypid = 'timestamptz'::regtype AND relname <> 'mail_pace'"
        )
        time, changes = timedelta(**duration), defaultdict(list)
        for table, column in (*self.times, *ours):
            changes[table].append(f"{column} = {column} - interval '{time.total_seconds()} seconds'")
        self.sql("".join(f"UPDATE {table} SET {', '.join(each)};" for table, each in changes.items()))
        if ("activation_escalation.last_runs", "as_of") in ours:
            self.sql(
                "WITH old AS (DELETE FROM activation_escalation.days RETURNING *)"
                " INSERT INTO activation_escalation.days"
                " SELECT manager_id, day - %s, sign_ups, wave FROM (SELECT * FROM old ORDER BY day) sorted",
                time.days,
            )
        if ours:
            self.sql(
                "UPDATE activation_escalation.ledger SET detail = detail || jsonb_build_object('created',"
                " (detail->>'created')::timestamptz - %s) WHERE event = 'link_renewed'",
                time,
            )
            self.sql(
                "UPDATE activation_escalation.ledger SET detail = detail || jsonb_build_object('as_of',"
                " (detail->>'as_of')::timestamptz - %s) WHERE event = 'purge_confirmed'",
                time,
            )
            self.sql(
                "UPDATE activation_escalation.ledger SET detail = detail || jsonb_build_object('purge_at',"
                " (detail->>'purge_at')::timestamptz - %s) WHERE detail->>'purge_at' IS NOT NULL",
                time,
            )

    @contextmanager
    def open_transaction(self, command, *parameters):
        """Commits on leaving."""
        with self.postgres.connect(self.database) as connection, connection.transaction():
            connection.execute(command, parameters or None)
            yield connection

    def sabotage(self, name, body="RAISE 'this one is odd'"):
        """Run `body` whenever the account's row is being deleted."""
        table, condition = self.row_of(name)
        self.sql(f"CREATE FUNCTION odd() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN {body}; RETURN OLD; END $$")
        self.sql(f"CREATE TRIGGER odd BEFORE DELETE ON {table} FOR EACH ROW WHEN ({condition}) EXECUTE FUNCTION odd()")

    def row_of(self, name):
        return self.users_table, f"OLD.username = '{name}'"

    def names(self):
        return self.column(f"SELECT username FROM {self.users_table} ORDER BY 1")

    def set_email(self, name, address):
        self.sql(f"UPDATE {self.users_table} SET email = %s WHERE username = %s", address, name)

    def erase(self, name):
        """As the site itself would."""
        self.sql("DELETE FROM users WHERE username = %s", name)

    def story(self, name):
        """What `history` says of the latest account with that name."""
        with self.site(read_only=True) as site:
            return history(site, name)[-1]

    def by_hand(self, operation, name, *arguments, **options):
        account = self.story(name)
        with self.site() as site:
            return operation(site, site.manager(account["manager"]["id"]), account["id"], *arguments, **options)

    def confirm(self, count):
        with self.site() as site:
            return halts.confirm_purge(site, site.active_managers[0], count)

    def findings(self, link=None):
        with self.site(read_only=True) as site:
            return "\n".join(
                " ".join(
                    [f"{finding.level}: {finding.text}", *(["run:", *finding.commands] if finding.commands else [])]
                )
                for finding in check(site, [], link and ExampleLink(link))
            )

    def needs(self):
        with self.site(read_only=True) as site:
            return items_for_the_operator(site).items

    def use_bare_role(self):
        role = f"bare_{self.database}"
        self.sql(f"CREATE ROLE {role} LOGIN PASSWORD 'x'; CREATE SCHEMA activation_escalation AUTHORIZATION {role}")
        self.url = self.url.replace(f"postgres:{self.postgres.password}", f"{role}:x")
        return role

    def faults(self):
        return []


class Matrix(App):
    times = (("sq_ast", "created"), ("sq_ast", "updated"), ("sq_ast_lnk", "updated"))

    def __init__(self, postgres, database, sink):
        super().__init__(postgres, database, sink, **sample_site.SETTINGS)
        self.manager = self.id("Join")

    @staticmethod
    def install(connection):
        sample_site.load(connection, sample_site.TABLES, sample_site.FUNCTIONS, sample_site.EMPTY_SITE)
        connection.execute("INSERT INTO sq_pkg VALUES ('cms'); SELECT sample.add_manager('Join', 'join', '0', '0')")

    def id(self, name):
        return self.column("SELECT sample.named(initcap(%s))", name)[0]

    @property
    def group(self):
        return self.column("SELECT minorid FROM sq_ast_lnk WHERE majorid = %s", self.manager)[0]

    def sign_up(self, *names, days=0, manager=None):
        age = timedelta(days=days)
        return self.column("SELECT sample.sign_up(%s, %s, %s)", manager or self.manager, list(names), age)[0]

    def first_link(self, name):
        (key,) = self.column("SELECT value FROM sq_ast_lnk WHERE minorid = %s AND link_type < 8", self.id(name))
        return f"https://seeds.example.org/join?action=validate&amid={key}"

    def follow(self, link):
        for _ in self.activation(link):
            pass

    def activation(self, link):
        """As real Matrix does it: no lock, and a commit for each step. Yields between the steps."""
        for linkid, group, user in self.sql(
            "SELECT linkid, majorid, minorid FROM sample.link_with(%s)", link.rpartition("amid=")[2]
        ):
            yield "read the key"
            (public,) = self.column("SELECT assetid FROM sq_ast WHERE type_code = 'public_user'")
            (new,) = self.column("SELECT sample.insert_link(%s, %s, 1, '', %s)", self.id("Members"), user, public)
            yield "inserted the link"
            self.sql("SELECT sample.insert_tree_rows(%s)", new)
            yield "inserted the tree rows"
            unlink = "SELECT sample.unlink(linkid) FROM sq_ast_lnk WHERE "
            if not self.sql(unlink + "linkid = %s", linkid):
                return
            self.sql(unlink + "(majorid, minorid, value) = (%s, %s, 'validation_email_resent')", group, user)
            yield "deleted the pending link"
            self.sql("UPDATE sq_ast SET status = 16 WHERE assetid = %s", user)

    def names(self):
        return self.column("SELECT username FROM sample.accounts ORDER BY 1")

    def is_active(self, name):
        places = self.column(
            "SELECT replace(linked_under, 'Resets, ', '') FROM sample.accounts WHERE username = %s", name
        )
        return places == ["Members"]

    def put(self, name, attribute, value):
        self.sql("SELECT sample.set(%s, %s, %s)", self.id(name), attribute, value)

    def set_email(self, name, address):
        self.put(name, "email", address)

    def activating(self, name):
        """Only the new link is inserted so far."""
        return self.open_transaction(
            "INSERT INTO sq_ast_lnk (linkid, majorid, minorid, link_type, sort_order, updated, updated_userid)"
            " VALUES (nextval('sq_ast_lnk_seq'), sample.named('Members'), %s, 1, 0, sample.clock(), '0')",
            self.id(name),
        )

    def erase(self, name):
        with self.site() as site:
            site.store.remover.delete(site.active_managers[0], [self.id(name)])

    def ask_for_reset(self, name):
        if not self.id("Resets"):
            page = "sample.add(sample.named('Harbour Seed Swap'), 'page_password_reset', 'Reset')"
            self.sql(f"SELECT sample.add({page}, 'user_group', 'Resets', NULL, 2, 'pending_accounts')")
        about = self.id("Resets"), self.id(name)
        self.sql("SELECT sample.unlink(linkid) FROM sq_ast_lnk WHERE (majorid, minorid) = (%s, %s)", *about)
        self.sql("SELECT sample.link(%s, %s, 1, md5(%s))", *about, name)
        # For a few seconds, a purge would take it for a write that is still going on.
        self.sql("UPDATE sq_ast_lnk SET updated = sample.clock('20s') WHERE (majorid, minorid) = (%s, %s)", *about)

    def make_staff(self, name):
        self.sql("SELECT sample.link(sample.named('Members'), %s)", self.id(name))

    def activate_by_hand(self, name):
        self.sql("UPDATE sq_ast SET status = 16 WHERE assetid = %s", self.id(name))

    def ban(self, name):
        self.sql("UPDATE sq_ast SET status = 1 WHERE assetid = %s", self.id(name))

    def change_address(self, name):
        self.set_email(name, f"new.{name}@example.org")

    def row_of(self, name):
        return "sq_ast", f"OLD.name = '{name.title()}'"

    def faults(self):
        return self.sql(Path(__file__).with_name("soundness.sql").read_text())


class Sql(App):
    """The example of docs/applications/sql.md."""

    users_table = "users"
    times = (("users", "created_at"),)

    def __init__(self, postgres, database, sink, folder):
        settings = json.loads(example("applications/sql.md", "json"))
        self.file = folder / settings["statements"]
        self.file.write_text(self.statements())
        super().__init__(postgres, database, sink, **settings | {"statements": str(self.file)})

    @staticmethod
    def install(connection):
        connection.execute(example("applications/sql.md", "sql", "CREATE TABLE"))

    def statements(self):
        return example("applications/sql.md", "sql", "name: pending")

    def edit(self, old, new):
        assert old in self.file.read_text()
        self.file.write_text(self.file.read_text().replace(old, new))

    def sign_up(self, *names, days=0):
        self.sql(
            "INSERT INTO users (username, email, token, created_at)"
            " SELECT name, name || '@example.org', md5(random()::text), now() - %s FROM unnest(%s::text[]) name",
            timedelta(days=days),
            list(names),
        )

    def first_link(self, name):
        return self.column("SELECT 'https://example.org/confirm/' || token FROM users WHERE username = %s", name)[0]

    def follow(self, link):
        self.sql("UPDATE users SET confirmed_at = now() WHERE 'https://example.org/confirm/' || token = %s", link)

    def is_active(self, name):
        return self.column("SELECT confirmed_at IS NOT NULL FROM users WHERE username = %s", name) == [True]

    def activating(self, name):
        return self.open_transaction("UPDATE users SET confirmed_at = now() WHERE username = %s", name)

    def make_staff(self, name):
        self.sql("UPDATE users SET is_admin = true WHERE username = %s", name)

    def activate_by_hand(self, name):
        self.follow(self.first_link(name))

    def ban(self, name):
        self.sql("UPDATE users SET last_login = now() WHERE username = %s", name)

    def change_address(self, name):
        self.sql("UPDATE users SET confirmed_at = NULL, last_login = now() WHERE username = %s", name)


class SqlWithTrash(Sql):
    """Every optional statement, uuid keys, and times without a zone."""

    times = (("users", "created_at"), ("users", "reminded_at"), ("users", "link_sent_at"))

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.settings["stored_timezone"] = "UTC"

    @staticmethod
    def install(connection):
        Sql.install(connection)
        connection.execute(
            "ALTER TABLE users DROP id, ADD id uuid PRIMARY KEY DEFAULT gen_random_uuid(), ADD reminded_at timestamptz,"
            " ADD trashed_at timestamptz, ADD shop int DEFAULT 7, ALTER created_at TYPE timestamp,"
            " ADD link_sent_at timestamp"
        )

    def statements(self):
        return Path(__file__).with_name("full_statements.sql").read_text()


def drafted(app, link=None, **given):
    """Replaces its settings with what `init` drafts."""
    app.settings = {"timezone": "UTC"}
    before = app.dump()
    with app.site(read_only=True) as site:
        draft = init(site, Given(**given, example=link and ExampleLink(link)))
    assert app.dump() == before
    app.settings = json.loads(json.dumps(draft.variable))
    return draft


def with_managers(app, condition="shop = :manager_id"):
    app.sql("ALTER TABLE users ADD shop int DEFAULT 1")
    app.edit("confirmed_at IS NULL", f"confirmed_at IS NULL AND {condition}")
    app.file.write_text(
        f"{app.file.read_text()}\n-- name: managers\nSELECT id, 'Shop' AS name FROM generate_series(1, 2) id;"
    )
