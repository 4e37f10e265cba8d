"""What a sample of the application's rows shows about a purge: what it would leave behind, and whom it might take."""

from collections.abc import Iterable, Iterator

from activation_escalation.database.session import array_literal
from activation_escalation.model import Account, Finding
from activation_escalation.setup.hidden_references import hidden_references
from activation_escalation.stores.base import Store
from activation_escalation.stores.sql import names
from activation_escalation.stores.sql.accounts import Accounts
from activation_escalation.stores.sql.application import SqlApplication
from activation_escalation.stores.sql.catalog import NUMBER, TEXT, TIME, Catalog, Column, Table, plain_name
from activation_escalation.stores.sql.probe import ROWS_SCANNED, Probe
from activation_escalation.stores.sql.references import References, escape_percents
from activation_escalation.text.cleaning import some_of

ACCOUNTS_TRACED = 5
OLDEST_READ = 1000
ENOUGH_OLD_ACCOUNTS = 5
LARGE = 100_000
_MAY_IDENTIFY = (
    ".*(mail|address|name|login|handle|nick|identifier|recipient)(lower|normalized|canonical)?",
    "slug|path",
)


def _is_another_tenants(table: Table, users: Table) -> bool:
    """Whether the table is another tenant's user table, where the same name or address is somebody else's."""
    return table.bare_name == users.bare_name and table.columns == users.columns


def observe(store: Store) -> Iterable[Finding]:
    """Samples the site's rows for `init` and `check`, to warn of what a purge would leave or wrongly take.

    It finds nothing unless we know the user table.
    """
    application = store.application
    if not isinstance(application, SqlApplication) or not application.accounts.references:
        return ()
    accounts = application.accounts
    references = application.accounts.references
    return Observer(application.catalog, accounts, references, application.how_to_remove).findings()


def unlisted_references(store: Store) -> Iterator[Finding]:
    """Warns in `check` of columns whose values are users' ids, but that the setting sign_up does not list.

    They have appeared since `init`. Runs do not know them, so an account that they refer to could be purged.
    """
    application = store.application
    references = application.accounts.references if isinstance(application, SqlApplication) else None
    if not (references and references.sign_up):
        return
    probe = Probe(application.db)
    for referrer in hidden_references(probe, references):
        yield Finding(
            "warning",
            f'The column {referrer.name} seems to have users\' ids, but it holds nobody. Add "{referrer.name}" to '
            "references in sign_up. If it refers to something else, add it to ignore there.",
        )
    yield from (Finding("warning", text) for text in probe.unread_tables_warnings)


class Observer:
    """This samples an application's rows, to warn of what a purge would leave behind or wrongly take."""

    def __init__(self, catalog: Catalog, accounts: Accounts, references: References, how_to_remove: str) -> None:
        """Prepares to sample the site's rows for `init` and `check`, to see what a purge would leave or wrongly take.

        `how_to_remove` is the advice that we give about a row which would keep a purged name taken.
        """
        self._catalog = catalog
        self._accounts = accounts
        self._references = references
        self._how_to_remove = how_to_remove
        self._probe = Probe(catalog.db)
        self._managers = accounts.managers()

    def findings(self) -> Iterator[Finding]:
        """Yields what `init` and `check` say after sampling the site's rows, and names any unreadable table."""
        yield from self._references_without_a_key()
        yield from self._names_left_behind()
        yield from self._members_who_look_pending()
        yield from (Finding("ok", text) for text in self._probe.unread_tables_warnings)

    def _references_without_a_key(self) -> Iterator[Finding]:
        """Lists the columns without a foreign key that hold accounts, and warns of large tables that lack an index."""
        referrers = [each.last_referrer for each in self._references.holding_paths]
        owned = [each.last_referrer for each in self._references.owned_paths]
        if keyless := [each.name for each in referrers if not each.has_foreign_key and each not in owned]:
            text = (
                "These columns seem to refer to a user, with no foreign key, and hold the account: "
                f"{some_of(keyless, 30)}."
            )
            yield Finding("ok", text)
        if slow := [
            each.name for each in referrers if each.table.size > LARGE and not each.table.is_indexed(each.columns[0])
        ]:
            yield Finding(
                "warning", f"Each reminder and each purge reads all of {some_of(slow)}: give these columns an index."
            )

    def _newest(self) -> list[Account]:
        """Returns a few of the newest pending accounts, those not held first.

        `check` looks for their names in other tables, because a name that stays there after a purge is still taken.
        """
        found = []
        for manager in self._managers[:ACCOUNTS_TRACED]:
            found += self._accounts.accounts(manager, self._accounts.by_age(manager, 50, newest_first=True))
        return sorted(found, key=lambda account: bool(account.held))[:ACCOUNTS_TRACED]

    def _names_left_behind(self) -> Iterator[Finding]:
        """Names the other tables that have a pending account's name or address, which a purge might leave taken."""
        if not (accounts := self._newest()):
            return
        references = self._references
        values = {text for each in accounts for text in (each.username.strip(), each.email.strip()) if len(text) > 2}
        purged = {references.users, *(each.table for each in references.owned_paths)}
        holding = {each.table for each in references.holding_paths}
        others = [
            table
            for table in self._catalog.tables
            if table not in purged and not _is_another_tenants(table, references.users)
        ]
        for table in others:
            if not (columns := self._columns_with(table, values)):
                continue
            where = f"A pending account's name or address is also in {', '.join(each.full_name for each in columns)}"
            if table in holding:
                yield Finding("ok", f"{where}. An account that a row of that table refers to is held.")
            elif table.oid in references.users.parents.values():
                advice = f"make {plain_name(table.name)} the user_table, or let the site delete, with delete_request"
                yield Finding("warning", f"{where}, which the purge leaves, so it stays taken: {advice}.")
            else:
                yield Finding(
                    "warning", f"{where}, which the purge leaves, so it may stay taken. {self._how_to_remove}"
                )
        yield Finding(
            "ok",
            f"We looked for the names and addresses of {len(accounts)} pending account(s) in {len(others)} other "
            "table(s). The lines above name each one that has any. "
            f"Of a table without an index, we read only the first {ROWS_SCANNED:,} rows.",
        )

    def _columns_with(self, table: Table, values: set[str]) -> list[Column]:
        """Returns the table's columns that have one of these names or addresses, which a purge would leave behind.

        Without an index it reads only the first rows, so that `check` stays quick.
        """
        columns = [
            each for each in table.aliased("t").columns_named(_MAY_IDENTIFY, TEXT) if not each.has_type("enum|uuid")
        ]
        if not columns:
            return []
        tests = []
        for column in columns:
            if table.is_indexed(column.name) and table.size > ROWS_SCANNED:
                search = f"FROM {table.name} t WHERE {column}"
            else:
                search = f"FROM (SELECT {column} FROM {table.name} t LIMIT {ROWS_SCANNED}) t WHERE lower({column})"
            tests.append(f"EXISTS (SELECT {escape_percents(search)} = ANY(%(values)s))")
        spellings = array_literal(values | set(map(str.lower, values)))
        rows = self._probe.rows(table, f"SELECT ARRAY[{', '.join(tests)}] AS found", values=spellings)
        return [column for row in rows for column, is_found in zip(columns, row.found, strict=True) if is_found]

    def _members_who_look_pending(self) -> Iterator[Finding]:
        """Warns if the site's oldest accounts count as pending, because those are nearly always members."""
        user = self._references.users.aliased("u")
        if not (created := user.column_named(names.CREATED, TIME, NUMBER)):
            return
        order = user.key if user.key.has_type(NUMBER) else created  # The key has an index.
        oldest = (
            f"SELECT {user.key}::text AS id, {created.as_time} < now() - interval '28 days' AS is_old FROM "
            f"{user.table.name} u"
        )
        old = [
            row.id
            for row in self._probe.rows(user.table, escape_percents(f"{oldest} ORDER BY {order} LIMIT {OLDEST_READ}"))
            if row.is_old
        ]
        pending = {row.id for manager in self._managers for row in self._accounts.rows(manager, old)}
        risk = "Perhaps people can use the site without verifying. Then members look pending, so leave the purge off."
        if old and old[0] in pending:
            yield Finding("warning", f"The site's very first account is pending. {risk}")
        if len(old) >= ENOUGH_OLD_ACCOUNTS and len(pending) > len(old) / 2:
            yield Finding("warning", f"{len(pending)} of the site's {len(old)} oldest accounts are pending. {risk}")
