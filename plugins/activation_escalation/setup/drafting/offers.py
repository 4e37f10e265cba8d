"""Which rows to offer for `owned_tables`: only those that nearly every fresh sign-up has."""

import json
import re
from collections.abc import Collection
from typing import NamedTuple

from activation_escalation.database.session import array
from activation_escalation.setup.drafting.row_kinds import accounts_by_kind, is_private_kind, kind_columns
from activation_escalation.setup.drafting.sample import Sample
from activation_escalation.stores.sql.catalog import TEXT, Table, plain, snake_case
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


class Obstacle(NamedTuple):
    """Nearly every sign-up has such a row, but it might also show a real user, so the operator must decide."""

    entry: Owned

    def __str__(self) -> str:
        return (
            f"Nearly every fresh sign-up has a row in {self.entry.table}, so nearly all are held. If such a row shows "
            f"no real user, add {json.dumps(self.entry.as_json)} to owned_tables, and it is deleted with the account."
        )


class Offers:
    """Works down from the user table, because an owned row may have rows of its own."""

    def __init__(self, probe: Probe, references: References, sample: Sample, tables_read: Collection[str]) -> None:
        """The draft itself reads the address or the token from `tables_read`."""
        self._probe = probe
        self._tables_read = tables_read
        self.references = references
        self.sample = sample
        self.owned: list[Owned] = []
        self.obstacles: list[Obstacle] = []
        for _ in range(_DEEPEST if sample.ids else 0):
            if not (more := self._next_level()):
                break
            self.owned += more
            self.references = self.references.with_more(more)

    def _next_level(self) -> list[Owned]:
        """Finds the next tables in which nearly every sign-up has a row, and returns their entries for owned_tables.

        Unless those rows are owned, they would hold every account. A table that might also show a real user is left to
        the operator, as an obstacle.
        """
        taken = {each.end.table for each in self.references.owned} | {self.references.users}
        holders = [each for each in self.references.holders if each.end.table not in taken]
        holders.sort(key=lambda each: not re.match("(?i)u(ser_?)?id", each.referrers[-1].columns[0]))
        found = [(each, accounts_by_kind(self._probe, each, self.sample.ids)) for each in holders]
        # Whoever has a row in a table, or of a kind, that most lack is no plain sign-up, and must not set the standard.
        self.sample = self.sample.without({each for _, kinds in found for each in _with_rare_rows(kinds, self.sample)})
        offered = []
        self.obstacles = []
        for holder, kinds in found:
            is_read = holder.end.table.name in self._tables_read
            # The site may have swept the other accounts' tokens away.
            usual = [
                kind
                for kind, ids in sorted(kinds.items())
                if self.sample.are_nearly_all(ids) or (is_read and self.sample.example_id in ids)
            ]
            if holder.end.table in taken or not (usual or self.sample.are_nearly_all(set().union(*kinds.values()))):
                continue
            where = " OR ".join(kind for kind in usual if "@" not in kind)
            entry = self._entry(holder.referrers[-1], where)
            if usual and "@" not in "".join(usual) and (is_read or self._may_be_offered(holder, usual)):
                taken.add(holder.end.table)
                offered.append(entry)
            elif self.sample.is_fresh:
                self.obstacles.append(Obstacle(entry))
        return offered

    def _may_be_offered(self, holder: JoinPath, kinds: list[str]) -> bool:
        """Whether `init` may list such rows under owned_tables, so that they are deleted with the account.

        It never lists orders, social logins or an administrator's role. Without three fresh sign-ups and the example,
        it lists only rows that are plainly a part of every account.
        """
        referrer = holder.referrers[-1]
        where = " OR ".join(kinds)
        name = snake_case(referrer.table.bare_name)
        if _WORTH_KEEPING.search(name) or re.search(f"(?i){_OUTSIDE_PROVIDER}", where):
            return False
        # To be the owner of what nobody else uses is no power.
        is_private = self.sample.is_proof and (len(holder.referrers) > 1 or all(map(is_private_kind, kinds)))
        names_a_power = re.search(f"(?i){_POWER}", " ".join(re.findall("'[^']*'", where)))
        if not is_private and (names_a_power or self._gives_power(holder)):
            return False
        if self.sample.is_proof:
            return True
        is_mutual = referrer.table.oid in referrer.parent.parents.values()
        if has_sessions(referrer.table) or _WORKSPACE.search(name) or not (is_mutual or _is_about_the_user(referrer)):
            return False
        # With no limit to their number, a member's many rows would pass for a sign-up's one.
        fixed = {*referrer.columns, *(each.name for each in kind_columns(referrer, ""))}
        is_bounded = any(map(fixed.issuperset, referrer.table.unique_keys))
        is_a_part = _PART_OF_AN_ACCOUNT.search(name)
        if self.sample.is_fresh:  # Then `sign_up` limits their number.
            return bool(is_bounded or where or is_a_part or is_mutual)
        return bool(is_bounded and is_a_part)

    def _gives_power(self, holder: JoinPath) -> bool:
        """Whether such a row gives its user a role such as admin, in which case it must hold the account."""
        for name, oid in holder.end.table.parents.items():
            role = self.references.catalog.table(oid).aliased("role")
            titles = role.columns_named((".*name|title|slug|code",), TEXT)
            if titles and role.table.primary_key and name not in holder.referrers[-1].columns:
                its_role = f"{role.table.name} role WHERE {role.key} = {holder.end.column(name)}"
                test = f"EXISTS (SELECT FROM {its_role} AND concat({', '.join(map(str, titles))}) ~* '{_POWER}')"
                rows = self._probe.rows(role.table, holder.select(test), ids=array(self.sample.ids))
                if any(is_powerful for _, is_powerful in rows):
                    return True
        return False

    def _entry(self, referrer: ReferringColumn, where: str) -> Owned:
        ways = [each for each in self.references.holders if each.end.table is referrer.table]
        is_obvious = referrer.has_foreign_key and len(ways) == 1 and not where
        return Owned(plain(referrer.table.name), "" if is_obvious else referrer.columns[0], where)


def has_sessions(table: Table) -> bool:
    return bool(_SESSION.search(snake_case(table.bare_name)))


def _is_about_the_user(referrer: ReferringColumn) -> bool:
    """Whether the column makes a row the user's own, as `user_id` does, and not just written by them."""
    name = snake_case(referrer.columns[0])
    if referrer.has_foreign_key:
        return not re.search("(^|_)(by|author|creator|editor|poster|sender|assignee|assigned|inviter)(_|$)", name)
    words = "|".join(map(re.escape, ("user", referrer.parent.singular, f"{referrer.table.singular}_user")))
    return bool(referrer.type_column or re.fullmatch(f"u?id|({words})(_?id|_uuid)?", name))


def _with_rare_rows(kinds: AccountsByKind, sample: Sample) -> set[str]:
    """Returns the accounts that have a kind of row that most sign-ups lack. They may be real users.

    `init` must not learn from those what a sign-up has.
    """

    def is_rare(ids: set[str]) -> bool:
        return len(ids) <= len(sample.ids) / 2 and sample.example_id not in ids

    everyone = set[str]().union(*kinds.values())
    if is_rare(everyone):
        return everyone
    rare = [ids for ids in kinds.values() if is_rare(ids)]
    return set().union(*rare) if len(rare) < len(kinds) and any(len(ids) > 1 for ids in kinds.values()) else set()
