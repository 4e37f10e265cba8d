"""An application that is described by statements: the operator's own, or a ready-made set."""

import re
from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Annotated, ClassVar
from zoneinfo import ZoneInfo

import psycopg
from pydantic import PlainValidator

from activation_escalation.database.statements import translate
from activation_escalation.errors import MissingPrivileges, SettingsError
from activation_escalation.mail.message import ApplicationMail
from activation_escalation.model import Account, Finding, Manager
from activation_escalation.settings.fields import Boolean, Text, as_list, read_line
from activation_escalation.settings.policy import Policy
from activation_escalation.stores.base import Application, Keys, LinkLife, Store
from activation_escalation.stores.sql import changes
from activation_escalation.stores.sql.accounts import USUALLY_UTC, Accounts
from activation_escalation.stores.sql.catalog import Catalog, plain_name
from activation_escalation.stores.sql.checker import StatementChecker, Statements, read_file
from activation_escalation.stores.sql.inspection import missing_grants, tables_deleted_from
from activation_escalation.stores.sql.owned import Owned, read_owned
from activation_escalation.stores.sql.references import References
from activation_escalation.stores.sql.sign_up import UsualSignUp, read_sign_up
from activation_escalation.text.addresses import Mailbox
from activation_escalation.text.cleaning import some_of, with_clean_keys

_UNKNOWN_LINK_LIFE = (
    "We do not know how long a link works. If the site's links expire, a reminder may carry a dead one: "
    "try an old sign-up of your own with the command remind, and add link_expires to the statement 'pending', "
    "with a statement 'renew' that extends it."
)


class SqlApplication(Application):
    class Options(Application.Options):
        user_table: Text = ""
        owned_tables: Annotated[tuple[Owned, ...], PlainValidator(read_owned)] = ()
        sign_up: Annotated[UsualSignUp | None, PlainValidator(read_sign_up)] = None

    settings: Options
    how_to_remove: ClassVar[str]
    """This advice is given about a row elsewhere that has an account's name or address."""

    @cached_property
    def catalog(self) -> Catalog:
        """Returns the description of the database's tables, which is read once for each task."""
        return Catalog(self.db)

    @abstractmethod
    def statements(self) -> tuple[Statements, str]:
        """Returns the SQL statements by their names, and how an error should name their source."""

    @abstractmethod
    def references(self, checker: StatementChecker) -> References | None:
        """Returns the finder of the rows that refer to a user, which hold the account or are deleted with it.

        It is None if no setting names the user table.
        """

    def may_have_wrong_ids(self, checker: StatementChecker) -> bool:
        """Whether hand-written SQL might return another table's ids, by which we would delete the wrong users.

        If so, each id's user must have the account's name or address. A ready-made application's ids are always right.
        """
        return False

    def tables_to_lock(self) -> list[str]:
        """Returns the tables that a purge must lock whole, because a row lock would miss a write. By default none."""
        return []

    def purge_refusal(self) -> str | None:
        """Returns why this site may not turn the purge on, or None if it may."""
        return None

    def key_in(self, token: str) -> str:
        """Returns the account's `key` that an example link's token was made from, so that we can find that account.

        By default the token is the key itself.
        """
        return token

    def verify_key(self, token: str) -> None:
        """Raises DeadLink if an example link's token is not signed as we would sign it. By default none is signed."""

    def open(self) -> Store:
        """Checks the site's SQL statements against the database, and returns the store that runs work with.

        The store has a flag, a trash or a way to renew links only if there is a statement for that.
        """
        settings = self.settings
        statements, source = self._statements_in_use()
        checker = StatementChecker(
            self.db, statements, source, deletes=not settings.delete_request, is_draft=self.is_draft
        )
        references = self.references(checker)
        if "trash" in statements and settings.delete_request and settings.delete_request.fields != {"id"}:
            raise checker.refusal("in_trash", "gives only ids, so delete_request may use nothing but {id}")
        tables_to_lock = self.tables_to_lock()
        mails_stored_link = not settings.resend_request and "renew" not in statements
        try:
            accounts = Accounts(self.db, checker, references, self._named_zone, mails_stored_link=mails_stored_link)
            if self.may_have_wrong_ids(checker):
                accounts.require_proof_of_identity()
            purge_refusal = self.purge_refusal()
        except psycopg.errors.InsufficientPrivilege:
            self._raise_if_privileges_are_missing(statements, references)
            raise
        self.accounts = accounts
        return Store(
            application=self,
            finder=accounts,
            mailing=self,
            remover=changes.Remover(accounts, tables_to_lock),
            inspect=self.inspect,
            flag=changes.Flag(accounts) if "flag" in statements else None,
            trash=changes.Trash(accounts) if "trash" in statements else None,
            # Only this column can show a sign of interest in the trash, and the site may clear it again.
            trash_may_lose_signs="asked_at" in checker.columns.get("in_trash", ()),
            renew=partial(changes.renew, accounts) if "renew" in statements else None,
            purge_refusal=purge_refusal,
            keys=Keys(self.key_in, self.verify_key, are_replaced="key" in self._returned_by_renew),
            unknown_link_life=None if "link_expires" in accounts.columns else _UNKNOWN_LINK_LIFE,
        )

    def _statements_in_use(self) -> tuple[Statements, str]:
        """Returns the statements and their source, without 'renew' or 'delete' if the site's API does that work."""
        given, source = self.statements()
        statements = dict(given)
        if self.settings.resend_request:
            statements.pop("renew", None)
        if self.settings.delete_request:
            statements.pop("delete", None)
        return statements, source

    @property
    def _named_zone(self) -> ZoneInfo | None:
        """Returns the zone in which to read the site's timestamps that have none: stored_timezone, or else timezone.

        If the operator has set neither, it returns None, and such a timestamp is refused, because a guess could purge
        early.
        """
        if self.settings.stored_timezone or "timezone" in self.settings.model_fields_set:
            return self.settings.stored_zone
        return None

    @property
    def _returned_by_renew(self) -> list[str]:
        """Returns the names after RETURNING in the statement 'renew', which show whether it makes a new key or link."""
        _, returning, returned = self.accounts.statements.get("renew", [""])[-1].lower().rpartition("returning")
        return re.findall(r"\w+", returned if returning else "")

    def application_mail(self, manager: Manager, policy: Policy, sender: Mailbox | None) -> ApplicationMail:
        """Says how an account's activation link is made: the statements give it whole, or a key for activation_url."""
        columns = {*self.accounts.columns, *self._returned_by_renew}
        if "activation_url" in columns:
            return ApplicationMail(_whole_link, extras=self.accounts.extras)
        if "key" not in columns:
            problem = "needs the column 'activation_url', or the column 'key' and the setting activation_url"
            raise self.accounts.refusal("pending", f"{problem}; or let the site send the mail, with resend_request")
        if not (url := policy.activation_url or self.settings.activation_url):
            raise SettingsError(
                f"A reminder needs the key activation_url in {self.settings.source}, or else resend_request."
            )
        return replace(ApplicationMail.at(self.link_pattern(url), self.key_maker()), extras=self.accounts.extras)

    def link_pattern(self, activation_url: str) -> str:
        """Returns the pattern for our links. An application may add to the setting activation_url here."""
        return activation_url

    def key_maker(self) -> Callable[[Account], str]:
        """Returns the function that makes the token for an account's link. By default that is the stored key itself."""
        return lambda account: account.key

    def members_addresses(self, addresses: Sequence[str], manager: Manager) -> set[str]:
        """Returns those of the addresses that an activated account of this manager has, so that no member is reminded.

        It returns none if we cannot see the user table, or cannot tell which manager a member belongs to.
        """
        accounts = self.accounts
        is_by_manager = "%(manager_id)s" in "".join(accounts.statements.get("activated", ()))
        if not accounts.references or not (is_by_manager or len(accounts.managers()) == 1):
            return set()
        owners = accounts.references.owners_of(addresses)
        return {owners[each] for each in accounts.activated(manager, list(owners))}

    def link_life(self, manager: Manager) -> LinkLife | None:
        """Returns how long the site's links work, as its pending accounts show, or None if none expires."""
        lasts = self.accounts.shortest_link_life(manager)
        return LinkLife(lasts, "renew" in self.accounts.statements) if lasts else None

    def _raise_if_privileges_are_missing(self, statements: Statements, references: References | None) -> None:
        """Raises an error that names every grant that is missing, for the statements and for our own commands."""
        commands = [command for body in statements.values() for command in body]
        if references:
            commands += references.commands(deletes="delete" in statements)
        commands += [f"LOCK {name}" for name in self.tables_to_lock()]
        if grants := missing_grants(self.db, commands):
            raise self.refusal_for_lack_of(grants)

    def refusal_for_lack_of(self, grants: Sequence[str]) -> SettingsError:
        """Returns the error for a role that lacks these GRANTs. An application may give other advice."""
        return MissingPrivileges(grants)

    def inspect(self) -> Iterator[Finding]:
        """Yields what `check` says about the statements. Raises an error if the role lacks a privilege."""
        statements = self.accounts.statements
        references = self.accounts.references
        self._raise_if_privileges_are_missing(statements, references)
        self.accounts.holds([])  # This raises if the query for holds does not work.
        yield Finding("ok", f"The statements work, with the privileges they need: {', '.join(statements)}.")
        if self.accounts.link_is_volatile:
            yield Finding(
                "ok",
                "The link in 'pending' changes by itself, so only asked_at can show that the site has sent a new one.",
            )
        if not references:
            yield Finding(
                "warning",
                "Add the setting user_table, or we cannot see the rows that a cascading foreign key would delete.",
            )
        elif unknown := _unknown_names(references):
            yield Finding(
                "warning",
                f"The setting sign_up names {some_of(unknown)}, which is no column or owned table. "
                "Mend each name, or take it out.",
            )
        reached = tables_deleted_from(self.db, statements.get("delete", ()))
        for table in references.uncovered(reached) if references else ():
            yield Finding(
                "warning",
                f"The statement 'delete' removes rows of {table}, which user_table and owned_tables do not cover, so "
                "a row that refers to one holds nobody and may be deleted too. If that is the user's parent row, "
                "make it the user_table and key the statements on it.",
            )
        if "timestamp" in self.accounts.columns.values() and not self.settings.stored_timezone:
            zone = self.settings.timezone.key
            yield Finding(
                "ok" if zone in ("UTC", "GMT", "Etc/UTC") else "warning",
                f"Times without a zone are read in {zone}, the setting timezone. {USUALLY_UTC}, whatever zone they "
                "show, and a wrong zone purges hours early: say which it is with stored_timezone.",
            )


def _unknown_names(references: References) -> list[str]:
    """Returns the names in the setting sign_up that are no column or owned table, to warn of a typo."""
    if not (sign_up := references.sign_up):
        return []
    owned = {plain_name(each.table.name) for each in references.owned_paths}
    columns = [name for name in (*sign_up.ignore, *sign_up.constants) if not references.catalog.column(name)]
    return columns + [name for name in sign_up.rows if name not in owned]


def _whole_link(account: Account) -> str:
    """Returns the whole activation link that the statement 'pending' gave. Raises ValueError if it is no URL."""
    if not account.key.startswith(("https://", "http://")) or len(account.key.split()) > 1:
        raise ValueError("its activation_url is not a URL")
    return account.key


def _statements(value: object) -> str | dict[str, str]:
    """Reads the setting `statements`: a file's name, or an object with the text or the lines of each statement."""
    if isinstance(value, str):
        return read_line(value)
    statements = {name: as_list(body) for name, body in with_clean_keys(value).items()}
    if not statements or not all(isinstance(line, str) for lines in statements.values() for line in lines):
        raise ValueError('it must be a file name, or an object such as {"pending": "SELECT ..."}')
    return {name: "\n".join(lines) for name, lines in statements.items()}


class OwnSql(SqlApplication):
    names = ("sql",)
    how_to_remove = "If such a row should go, add a command for it at the start of the statement 'delete'."

    class Options(SqlApplication.Options):
        needs = ("statements",)
        statements: Annotated[str | Mapping[str, str], PlainValidator(_statements)] = ""
        verification_required: Boolean = True

    settings: Options

    def purge_refusal(self) -> str | None:
        """Returns why the purge may not be turned on, while the operator has not said that members must verify."""
        if self.settings.verification_required:
            return None
        return (
            "verification_required is false, so a member may look like an abandoned sign-up; if nobody can use the "
            "site without verifying, and no deactivated member counts as pending, set it to true"
        )

    def statements(self) -> tuple[Statements, str]:
        """Returns the operator's statements, from a file or from the Variable itself, and a name for that source."""
        given = self.settings.statements
        if isinstance(given, str):
            path = str(self.host.find_file(given))
            return read_file(path), path
        return {name: translate(body) for name, body in given.items()}, f"statements of {self.settings.source}"

    def references(self, checker: StatementChecker) -> References | None:
        """Returns the rows that refer to a user, which we can follow only if the setting user_table is given."""
        if not self.settings.user_table:
            for key in ("owned_tables", "sign_up"):
                if getattr(self.settings, key):
                    raise SettingsError(f"The setting {key} needs the setting user_table.")
            return None
        users = self.catalog.user_table(self.settings.user_table)
        origin = checker.origin_of_ids
        column = origin.column if origin and origin.oid == users.oid else users.primary_key[0]
        if not users.identifies_a_row(column):
            problem = f"returns {column} as id, but several users may share that: give the column a unique index"
            raise checker.refusal("pending", problem)
        return References(
            self.catalog, users, self.settings.owned_tables, id_column=column, sign_up=self.settings.sign_up
        )

    def may_have_wrong_ids(self, checker: StatementChecker) -> bool:
        """Whether the statements' ids might not be the user table's, in which case we would delete the wrong users.

        They are known to be right if they come from the user table, or from a foreign key to it.
        """
        origin = checker.origin_of_ids  # This also refuses statements that disagree about their ids.
        if not self.settings.user_table:
            return False
        users = self.catalog.user_table(self.settings.user_table)
        if not origin:
            return True
        keys = [key for key in self.catalog.foreign_keys(users) if key.targets == users.primary_key]
        refers_to_users = any(key.oid == origin.oid and key.columns == [origin.column] for key in keys)
        return origin.oid != users.oid and not refers_to_users
