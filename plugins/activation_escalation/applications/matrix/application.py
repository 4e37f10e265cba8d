"""The Matrix CMS."""

from functools import partial
from typing import Any

import psycopg

from activation_escalation.applications.matrix.accounts import Accounts
from activation_escalation.applications.matrix.flag import Flag, MatrixPolicy
from activation_escalation.applications.matrix.inspection import inspect, inspect_privileges
from activation_escalation.applications.matrix.mail import Mailing
from activation_escalation.applications.matrix.moves import Moves
from activation_escalation.database.session import Database
from activation_escalation.errors import SettingsError
from activation_escalation.model import Manager
from activation_escalation.settings.policy import Policy
from activation_escalation.stores.base import Application, Notes, Recognition, Store
from activation_escalation.text.links import ExampleLink


class Matrix(Application):
    names = ("matrix",)

    class Options(Application.Options):
        needs = ("timezone",)
        policy_model = MatrixPolicy

    @classmethod
    def recognise(cls, db: Database, example: ExampleLink | None, user_table: str = "") -> Recognition | None:
        """Tells `init` whether this is a Matrix database. The draft turns each manager's own purge off."""
        if not db.value("SELECT to_regclass('sq_ast_lnk')"):
            return None
        notes = Notes(
            to_do=["The timezone must be SQ_CONF_TIMEZONE from Matrix's main.inc. If it is not, give --timezone."],
            remarks=["The periods that each Account Manager has in Matrix apply. The draft turns their purges off."],
        )
        settings: dict[str, Any] = {}
        try:
            # A manager's own period in Matrix would beat our defaults, so each gets an entry.
            settings["managers"] = {each.id: {"purge_after": "off"} for each in Accounts(db, "UTC").managers()}
        except psycopg.errors.InsufficientPrivilege:
            settings["defaults"] = {"purge_limit": 0}
            notes.remarks.append("We cannot read the managers yet, so purge_limit = 0 halts every purge.")
        return Recognition("it has Matrix's table sq_ast_lnk", settings, notes=notes)

    def open(self) -> Store:
        """Returns the store for Matrix, after refusing a database that is not Matrix's or has an unfit encoding."""
        db = self.db
        settings = self.settings
        if not db.value("SELECT to_regclass('sq_ast_lnk')"):
            raise SettingsError(
                f"The database of the Connection '{settings.accounts_conn_id}' has no Matrix tables: "
                "check the Connection, or the setting application."
            )
        try:
            accounts = Accounts(db, settings.stored_zone.key)
        except psycopg.errors.InsufficientPrivilege:
            list(inspect_privileges(db))  # This raises an error that names every missing grant.
            raise
        if accounts.site.encoding not in ("UTF8", "SQL_ASCII"):
            raise SettingsError(
                f"The Matrix database is in the encoding {accounts.site.encoding}, which hides what character set "
                "its text is in: only UTF8 and SQL_ASCII databases are supported."
            )

        def why_nobody_can_activate(manager: Manager, policy: Policy) -> str | None:
            """Returns why nobody can activate at the manager.

            A link in our settings makes up for a missing URL in Matrix.
            """
            return accounts.why_nobody_can_activate(
                manager, has_own_url=bool(policy.activation_url or settings.activation_url)
            )

        moves = Moves(accounts)
        return Store(
            application=self,
            finder=accounts,
            mailing=Mailing(accounts, settings),
            remover=moves,
            inspect=partial(inspect, accounts),
            flag=Flag(accounts),
            trash=moves,
            why_nobody_can_activate=why_nobody_can_activate,
        )
