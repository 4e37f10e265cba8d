"""The Matrix CMS."""

from functools import partial

import psycopg

from activation_escalation.errors import SettingsError
from activation_escalation.stores.base import Application, Store
from activation_escalation.stores.matrix.accounts import Accounts
from activation_escalation.stores.matrix.flag import Flag, MatrixPolicy
from activation_escalation.stores.matrix.inspection import inspect, inspect_privileges
from activation_escalation.stores.matrix.mail import Mailing
from activation_escalation.stores.matrix.moves import Moves


class Matrix(Application):
    names = ("matrix",)

    class Options(Application.Options):
        needs = ("timezone",)
        policy_model = MatrixPolicy

    def open(self) -> Store:
        db, settings = self.db, self.settings
        if not db.value("SELECT to_regclass('sq_ast_lnk')"):
            raise SettingsError(
                f"The database of the Connection '{settings.accounts_conn_id}' has no Matrix tables: "
                "check the Connection, or the setting application."
            )
        try:
            accounts = Accounts(db, settings.stored_zone.key)
        except psycopg.errors.InsufficientPrivilege:
            list(inspect_privileges(db))  # Which names all that is missing.
            raise
        if accounts.site.encoding not in ("UTF8", "SQL_ASCII"):
            raise SettingsError(
                f"The Matrix database is in the encoding {accounts.site.encoding}, which hides what character set "
                "its text is in: only UTF8 and SQL_ASCII databases are supported."
            )
        moves = Moves(accounts)
        return Store(accounts, Mailing(accounts, settings), moves, partial(inspect, accounts), Flag(accounts), moves)
