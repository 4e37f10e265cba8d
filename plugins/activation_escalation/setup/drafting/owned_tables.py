"""Which rows to offer for `owned_tables`: only those that nearly every fresh sign-up has."""

import json
import re
from collections.abc import Collection
from typing import NamedTuple

from activation_escalation.database.session import array_literal
from activation_escalation.setup.drafting.row_kinds import accounts_by_kind, is_private_kind, kind_columns
from activation_escalation.setup.drafting.sample import Sample
from activation_escalation.stores.sql.catalog import TEXT, Table, plain_name, snake_case
from activation_escalation.stores.sql.owned import Owned
from activation_escalation.stores.sql.probe import Probe
from activation_escalation.stores.sql.references import JoinPath, References
from activation_escalation.stores.sql.referrers import ReferringColumn

_DEEPEST = 4
_PART_OF_AN_ACCOUNT = re.compile(
    r"(profile|preference|setting|option|credential|password|verification|confirmation|activation|email|email_address|"
    r"email_token)(e?s)?$"
)
_WORTH_KEEPING = re.compile(
    r"(^|_)(order|payment|invoice|purchase|transaction|subscription|post|comment|message|article|issue|topic|upload|"
    r"document|oauth\w*)s?$|billing|webauthn|passkey|mfa|two_factor"
)
"""Only the operator can say that such rows may go, even if signing up makes them."""
_SESSION = re.compile(r"(^|_)(session|(access|api|auth|refresh|remember)_?(token|key)|login|device)s?$")
_WORKSPACE = re.compile(r"(^|_)(project|repositor(y|ie))s?$")
_POWER = "admin|owner|staff|moderator|super|oauth|oidc|saml|ldap"
_OUTSIDE_PROVIDER = r"provider\w*\"? = '(?!(local|e?mail|password|credentials?)')"

AccountsByKind = dict[str, set[str]]


class UndecidedTable(NamedTuple):
    """Nearly every sign-up has such a row, but it might also show a real user, so the operator must decide."""

    entry: Owned

    def __str__(self) -> str:
        """Tells the operator that this table holds nearly everyone, and which edit would end that."""
        return (
            f"Nearly every fresh sign-up has a row in {self.entry.table}, so nearly all are held. If such a row shows "
            f"no real user, add {json.dumps(self.entry.as_json)} to owned_tables, and it is deleted with the account."
        )


class OwnedTableFinder:
    """This finds the tables for the setting owned_tables: those in which nearly every fresh sign-up has a row."""

    def __init__(self, probe: Probe, references: References, sample: Sample, tables_read: Collection[str]) -> None:
        """Finds the tables for owned_tables: first those that refer to the user, then those that refer to these.

        `tables_read` are those from which the draft reads the address or the token.
        """
        self._probe = probe
        self._tables_read = tables_read
        self.references = references
        self.sample = sample
        self.owned: list[Owned] = []
        self.undecided: list[UndecidedTable] = []
        for _ in range(_DEEPEST if sample.ids else 0):
            if not (more := self._next_level()):
                break
            self.owned += more
            self.references = self.references.with_more(more)

    def _next_level(self) -> list[Owned]:
        """Finds the tables one join further from the user in which nearly every sign-up has a row, for owned_tables.

        Unless such rows are owned, they would hold every account. Rows are told apart by "kinds", which are SQL
        conditions such as `role = 'member'`. A table that might also show a real user is left for the operator to
        decide, but the one with the address or the token is always owned.
        """
        owned_tables = {each.table for each in self.references.owned_paths} | {self.references.users}
        paths = [each for each in self.references.holding_paths if each.table not in owned_tables]
        # If a table refers to users in several ways, `user_id` is the likeliest to mean the row's owner.
        paths.sort(key=lambda each: not re.match("(?i)u(ser_?)?id", each.last_referrer.columns[0]))
        found = [(each, accounts_by_kind(self._probe, each, self.sample.ids)) for each in paths]
        # Whoever has a row that most sign-ups lack may be a real user, and must not set the standard.
        self.sample = self.sample.without({each for _, kinds in found for each in _with_rare_rows(kinds, self.sample)})
        entries = []
        self.undecided = []
        for path, kinds in found:
            is_read_by_the_draft = path.table.name in self._tables_read
            usual = self._usual_kinds(kinds, is_read_by_the_draft=is_read_by_the_draft)
            nearly_all_have_a_row = usual or self.sample.are_nearly_all(set().union(*kinds.values()))
            if path.table in owned_tables or not nearly_all_have_a_row:
                continue
            without_an_address = [kind for kind in usual if "@" not in kind]  # The settings must not quote one.
            entry = self._entry(path.last_referrer, " OR ".join(without_an_address))
            if usual and usual == without_an_address and (is_read_by_the_draft or self._may_be_owned(path, usual)):
                owned_tables.add(path.table)
                entries.append(entry)
            elif self.sample.is_fresh:
                self.undecided.append(UndecidedTable(entry))
        return entries

    def _usual_kinds(self, kinds: AccountsByKind, *, is_read_by_the_draft: bool) -> list[str]:
        """Returns the SQL conditions, such as `role = 'member'`, of the rows that nearly every sign-up has in a table.

        Those rows become owned. If the draft reads the token or the address from this table, the example's own row is
        enough, because the site may have deleted the others' expired tokens.
        """
        return [
            kind
            for kind, ids in sorted(kinds.items())
            if self.sample.are_nearly_all(ids) or (is_read_by_the_draft and self.sample.example_id in ids)
        ]

    def _may_be_owned(self, holding_path: JoinPath, kinds: list[str]) -> bool:
        """Whether `init` may list these rows under owned_tables, so that they are deleted with the account.

        `kinds` are SQL conditions that pick the rows, such as `role = 'member'`. It refuses orders, social logins, and
        a role with power over others. The sample is conclusive if it has three fresh sign-ups and the operator's own
        example.
        """
        where = " OR ".join(kinds)
        name = snake_case(holding_path.table.bare_name)
        if _WORTH_KEEPING.search(name) or re.search(f"(?i){_OUTSIDE_PROVIDER}", where):
            return False
        # To be "owner" of a private workspace gives no power. A row under another owned row is private too.
        is_private = self.sample.is_conclusive and (len(holding_path.referrers) > 1 or all(map(is_private_kind, kinds)))
        quoted_values = " ".join(re.findall("'[^']*'", where))
        if not is_private and (re.search(f"(?i){_POWER}", quoted_values) or self._gives_power(holding_path)):
            return False
        return self.sample.is_conclusive or self._is_plainly_part_of_an_account(
            holding_path.last_referrer, has_a_kind=bool(where)
        )

    def _is_plainly_part_of_an_account(self, referrer: ReferringColumn, *, has_a_kind: bool) -> bool:
        """Whether the table's name and keys alone show that its rows may go with the account, as a profile's may.

        This decides where too few sign-ups prove what signing up makes. `has_a_kind` says that only rows which meet a
        condition, such as `role = 'member'`, would go.
        """
        table = referrer.table
        name = snake_case(table.bare_name)
        user_refers_back = table.oid in referrer.parent.parents.values()
        if has_sessions(table) or _WORKSPACE.search(name) or not (user_refers_back or _is_about_the_user(referrer)):
            return False
        # If a user could have many such rows, a real user's would all be deleted unnoticed.
        user_and_kind = {*referrer.columns, *(each.name for each in kind_columns(referrer, alias=""))}
        is_one_for_each_user = any(map(user_and_kind.issuperset, table.unique_keys))
        is_named_as_a_part = _PART_OF_AN_ACCOUNT.search(name)
        if self.sample.is_fresh:  # Recent sign-ups show the usual number, and any more will hold an account.
            return bool(is_one_for_each_user or has_a_kind or is_named_as_a_part or user_refers_back)
        return bool(is_one_for_each_user and is_named_as_a_part)

    def _gives_power(self, holding_path: JoinPath) -> bool:
        """Whether the sign-ups' rows in this table tie them to a role that is named like "admin".

        Such a row must hold its account. We follow each foreign key of the table, and read the name of the row that it
        points to.
        """
        for name, oid in holding_path.table.parents.items():
            role = self.references.catalog.table(oid).aliased("role")
            titles = role.columns_named((".*name|title|slug|code",), TEXT)
            if titles and role.table.primary_key and name not in holding_path.last_referrer.columns:
                its_role = f"{role.table.name} role WHERE {role.key} = {holding_path.last_table.column(name)}"
                test = f"EXISTS (SELECT FROM {its_role} AND concat({', '.join(map(str, titles))}) ~* '{_POWER}')"
                rows = self._probe.rows(role.table, holding_path.select(test), ids=array_literal(self.sample.ids))
                if any(is_powerful for _, is_powerful in rows):
                    return True
        return False

    def _entry(self, referrer: ReferringColumn, where: str) -> Owned:
        """Returns the entry for owned_tables.

        It names the column too, unless the table's one foreign key makes that plain.
        """
        referring_columns = [each for each in self.references.holding_paths if each.table is referrer.table]
        is_obvious = referrer.has_foreign_key and len(referring_columns) == 1 and not where
        return Owned(plain_name(referrer.table.name), "" if is_obvious else referrer.columns[0], where)


def has_sessions(table: Table) -> bool:
    """Whether the table's name suggests sessions, logins or API keys, which show that somebody has signed in."""
    return bool(_SESSION.search(snake_case(table.bare_name)))


def _is_about_the_user(referrer: ReferringColumn) -> bool:
    """Whether the column makes a row the user's own, as `user_id` does, and not just written by them."""
    name = snake_case(referrer.columns[0])
    if referrer.has_foreign_key:
        return not re.search("(^|_)(by|author|creator|editor|poster|sender|assignee|assigned|inviter)(_|$)", name)
    words = "|".join(map(re.escape, ("user", referrer.parent.singular, f"{referrer.table.singular}_user")))
    return bool(referrer.type_column or re.fullmatch(f"u?id|({words})(_?id|_uuid)?", name))


def _with_rare_rows(kinds: AccountsByKind, sample: Sample) -> set[str]:
    """Returns the accounts that have a kind of row that most sign-ups lack, so that `init` does not learn from them.

    They may be real users. `kinds` has the accounts for each kind of row in one table, such as for each role.
    """

    def is_rare(ids: set[str]) -> bool:
        """Whether at most half of the sample have it. What the operator's own example has is never rare."""
        return len(ids) <= len(sample.ids) / 2 and sample.example_id not in ids

    with_any_row = set[str]().union(*kinds.values())
    if is_rare(with_any_row):
        return with_any_row
    rare = [ids for ids in kinds.values() if is_rare(ids)]
    # If every sign-up's row is of a kind of its own, the kinds show nothing.
    has_a_usual_kind = len(rare) < len(kinds) and any(len(ids) > 1 for ids in kinds.values())
    return set().union(*rare) if has_a_usual_kind else set()
