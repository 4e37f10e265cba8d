"""Which rows to offer for `owned_tables`: only those that nearly every fresh sign-up has."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from datetime import timedelta
from typing import NamedTuple

from activation_escalation.database.session import array
from activation_escalation.stores.sql import names
from activation_escalation.stores.sql.catalog import FLAG, NUMBER, TEXT, TIME, Column, Table, literal, plain, snake_case
from activation_escalation.stores.sql.owned import Owned
from activation_escalation.stores.sql.pointers import Pointer
from activation_escalation.stores.sql.probe import Probe
from activation_escalation.stores.sql.references import Path, References
from activation_escalation.text.cleaning import some_of

FRESH_FOR, FEWEST, NEARLY_ALL = timedelta(days=31), 3, 0.9
_DEEPEST = 3
_PART_OF_AN_ACCOUNT = re.compile(
    r"(profile|preference|setting|option|credential|password|verification|confirmation|activation|email|email_address|"
    r"email_token)(e?s)?$"
)
_SHOWS_USE = re.compile(
    r"(^|_)(session|(access|api|auth|refresh|remember)_?(token|key)|oauth\w*|login|device|order|payment|invoice|purchase|"
    r"transaction|subscription|post|comment|message|article|issue|topic|upload|document|project|repositor(y|ie))s?$"
    r"|billing|webauthn|passkey|mfa|two_factor"
)
_KIND = (".*(type|kind|category|action|event|role|group|scope|provider|purpose|context)(id)?",)
_ONE_ACCOUNTS_OWN = (".*(token|code|hash|secret|mail|address|value)", "key")
_POWER = "admin|owner|staff|moderator|super|oauth|oidc|saml|ldap"
_OUTSIDE_PROVIDER = r"provider\w*\"? = '(?!(local|e?mail|password|credentials?)')"


class Sample(NamedTuple):
    ids: list[str]
    is_fresh: bool
    """Otherwise there are too few new sign-ups, and these are older pending accounts, which prove less."""
    example_id: str | None

    @classmethod
    def of(cls, newest: Sequence[tuple[str, bool]], example_id: str | None) -> "Sample":
        """From the pending accounts that show no sign of use, each with whether it is fresh."""
        fresh = [account_id for account_id, is_fresh in newest if is_fresh]
        if len(fresh) >= FEWEST:
            return cls(fresh, True, example_id)
        return cls([example_id], True, example_id) if example_id else cls([each for each, _ in newest], False, None)

    def without(self, odd: Collection[str]) -> "Sample":
        return self.of([(each, self.is_fresh) for each in self.ids if each not in odd], self.example_id)

    def __str__(self) -> str:
        if self.is_fresh:
            return f"The draft was compared with {len(self.ids)} sign-up(s) of the last month."
        return (
            f"There are fewer than {FEWEST} fresh sign-ups to learn from, so few rows are taken for the account's own. "
            f"If too many are held, sign up {FEWEST} times without activating, and run init again."
        )


class Offer(NamedTuple):
    owned: list[Owned]
    references: References
    """As they are with those entries."""
    notes: list[str]
    sample: Sample
    """Without those that turned out to be unusual."""


def kind_columns(pointer: Pointer, alias: str) -> list[Column]:
    """Those that tell one kind of row from another, such as a token's purpose or a membership's role."""
    table, row = pointer.table, pointer.table.called(alias)
    in_a_key = {name for key in table.unique_keys if pointer.columns[0] in key for name in key}
    found = row.all(_KIND) + [row.column(name) for name in table.columns if name in in_a_key or name in table.parents]
    personal = row.all(_ONE_ACCOUNTS_OWN)
    return [
        each
        for each in dict.fromkeys(found)
        if each.has_kind(TEXT, NUMBER, FLAG)
        and each.name not in pointer.columns
        and each not in personal
        and table.parents.get(each.name) != pointer.parent.oid
    ]


def is_value(column: Column, value: str | None) -> str:
    return f"{column} IS NULL" if value is None else f"{column} = {literal(value)}"


def _rows_by_kind(probe: Probe, holder: Path, ids: Sequence[str]) -> dict[str, set[str]]:
    """For each kind of row, as a condition, the accounts that have one."""
    pointer, row = holder.pointers[-1], holder.end
    kinds, confirmed = kind_columns(pointer, row.alias), row.first(names.CONFIRMED, FLAG, TIME)
    columns = [f"({confirmed.is_set}) IS TRUE" if confirmed else "false", *(f"{each}::text" for each in kinds)]
    listed = holder.select(f"ARRAY[{', '.join(f'({each})::text' for each in columns)}]")
    found = defaultdict(set)
    for account_id, (is_confirmed, *values) in probe.rows(row.table, f"{listed} LIMIT 5000", ids=array(ids)):
        tests = [is_value(column._replace(alias=""), value) for column, value in zip(kinds, values, strict=True)]
        if confirmed:
            bare = confirmed._replace(alias="")
            tests.append(bare.is_set if is_confirmed == "true" else bare.is_unset)
        found[" AND ".join(tests)].add(account_id)
    return found


def _is_about_the_user(pointer: Pointer) -> bool:
    """Unlike a row that the user has only written or changed, or one for another kind of user."""
    name = snake_case(pointer.columns[0])
    if pointer.has_foreign_key:
        return not re.search("(^|_)(by|author|creator|editor|poster|sender|assignee|assigned|inviter)(_|$)", name)
    words = "|".join(map(re.escape, ("user", pointer.parent.singular, f"{pointer.table.singular}_user")))
    return bool(pointer.type_column or re.fullmatch(f"uid|({words})(_?id|_uuid)?", name))


def _may_be_offered(pointer: Pointer, where: str, sample: Sample, counts_rows: bool) -> bool:
    name = snake_case(pointer.table.bare_name)
    is_more_than_a_sign_up = re.search(f"(?i){_POWER}", " ".join(re.findall("'[^']*'", where))) or re.search(
        f"(?i){_OUTSIDE_PROVIDER}", where
    )
    if _SHOWS_USE.search(name) or is_more_than_a_sign_up or not _is_about_the_user(pointer):
        return False
    # With no limit to their number, a member's many rows would pass for a sign-up's one.
    fixed = {*pointer.columns, *(each.name for each in kind_columns(pointer, ""))}
    is_bounded, is_a_part = any(map(fixed.issuperset, pointer.table.unique_keys)), _PART_OF_AN_ACCOUNT.search(name)
    return (
        is_bounded or (counts_rows and bool(where or is_a_part)) if sample.is_fresh else is_bounded and bool(is_a_part)
    )


def _gives_power(probe: Probe, references: References, holder: Path, sample: Sample) -> bool:
    """Whether one of the rows refers to a role or a group with a name such as admin."""
    for name, oid in holder.end.table.parents.items():
        role = references.catalog.table(oid).called("role")
        titles = role.all((".*name|title|slug|code",), TEXT)
        if titles and role.table.primary_key and name not in holder.pointers[-1].columns:
            is_powerful = f"concat({', '.join(map(str, titles))}) ~* '{_POWER}'"
            test = (
                f"EXISTS (SELECT FROM {role.table.name} role WHERE {role.key} = {holder.end.column(name)} AND "
                f"{is_powerful})"
            )
            if any(each for _, each in probe.rows(role.table, holder.select(test), ids=array(sample.ids))):
                return True
    return False


def offer(
    probe: Probe,
    references_with: Callable[[Sequence[Owned]], References],
    sample: Sample,
    known_parts: Collection[Table] = (),
    *,
    counts_rows: bool = False,
) -> Offer:
    """`known_parts` are tables that the draft itself reads the address or the token from.

    With `counts_rows`, the caller will hold whoever has more of an offered table's rows than a sign-up has.
    """
    owned: list[Owned] = []
    references, in_the_way = references_with(owned), list[str]()
    for _ in range(_DEEPEST if sample.ids else 0):
        taken = {each.end.table for each in references.owned} | {references.users}
        found = [
            (each, _rows_by_kind(probe, each, sample.ids)) for each in references.holders if each.end.table not in taken
        ]
        # Whoever has a row in a table, or of a kind, that most lack is no plain sign-up, and must not set the standard.
        sample = sample.without({each for _, kinds in found for each in _with_rare_rows(kinds, sample)})
        enough, before = max(NEARLY_ALL * len(sample.ids), 1), len(owned)
        in_the_way = []
        for holder, kinds in sorted(
            found, key=lambda each: not re.match("(?i)u(ser_?)?id", each[0].pointers[-1].columns[0])
        ):
            pointer = holder.pointers[-1]
            usual = sorted(kind for kind, ids in kinds.items() if len(ids.intersection(sample.ids)) >= enough)
            where = " OR ".join(usual)
            is_fit = (
                usual
                and "@" not in where
                and (
                    pointer.table in known_parts
                    or (
                        _may_be_offered(pointer, where, sample, counts_rows)
                        and not _gives_power(probe, references, holder, sample)
                    )
                )
            )
            if is_fit and pointer.table not in taken:
                taken.add(pointer.table)
                owned.append(_entry(pointer, where, references))
            elif len(set().union(*kinds.values()).intersection(sample.ids)) >= enough and pointer.table not in taken:
                in_the_way.append(plain(pointer.table.name))
        if len(owned) == before:
            break
        references = references_with(owned)
    return Offer(owned, references, _notes(owned, in_the_way, references, sample), sample)


def _with_rare_rows(kinds: dict[str, set[str]], sample: Sample) -> set[str]:
    def is_rare(ids: set[str]) -> bool:
        return len(ids) <= len(sample.ids) / 2 and sample.example_id not in ids

    everyone = set[str]().union(*kinds.values())
    if is_rare(everyone):
        return everyone
    rare = [ids for ids in kinds.values() if is_rare(ids)]
    return set().union(*rare) if len(rare) < len(kinds) and any(len(ids) > 1 for ids in kinds.values()) else set()


def _entry(pointer: Pointer, where: str, references: References) -> Owned:
    ways = [each for each in references.holders if each.end.table is pointer.table]
    is_obvious = pointer.has_foreign_key and len(ways) == 1 and not where
    return Owned(plain(pointer.table.name), "" if is_obvious else pointer.columns[0], where)


def _notes(owned: list[Owned], in_the_way: list[str], references: References, sample: Sample) -> list[str]:
    notes = [str(sample)] if references.holders or owned else []
    if owned:
        notes.append(
            f"Guess: the sign-ups have the same kind of row in {some_of(each.table for each in owned)}, "
            "so those rows go with the account (owned_tables)."
        )
    if holders := [plain(each.end.table.name) for each in references.holders]:
        notes.append(f"An account is held while any other row refers to it, in {some_of(holders)}.")
    if in_the_way and sample.is_fresh:
        notes.append(
            f"Nearly every fresh sign-up has a row in {some_of(in_the_way)}, "
            "so nearly all are held, and are neither reminded nor purged. We cannot tell those rows from a member's. "
            "If you can, see “Rows that refer to a user” in docs/applications/sql.md."
        )
    return notes
