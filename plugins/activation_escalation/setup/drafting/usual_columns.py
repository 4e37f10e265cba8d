"""Learning which columns of one table a sign-up fills, and with what."""

import re
from collections import Counter
from dataclasses import dataclass, field

from activation_escalation.database.session import array_literal
from activation_escalation.setup.drafting.reading import as_texts, newest_rows
from activation_escalation.setup.drafting.row_kinds import is_a_choice
from activation_escalation.setup.drafting.sample import FEWEST_SIGN_UPS, Sample
from activation_escalation.stores.sql import names
from activation_escalation.stores.sql.catalog import FLAG, TIME, Column, literal, snake_case
from activation_escalation.stores.sql.comparison import compared_columns
from activation_escalation.stores.sql.probe import Probe
from activation_escalation.stores.sql.references import JoinPath
from activation_escalation.stores.sql.signs import login_columns, login_times, signs_by_filled_column, signs_by_value

_KIND_OF_USER = (
    "(account|auth|login)?(type|kind|role|provider|level|privs)(id)?|auth(entication)?(source|service|method|backend)?",
    "(realm|tenant|site|domain)(id)?",
    *names.ACTIVE,
    *names.STATUS,
)
_NAME = (*names.NAME, "(last|family|sur|middle)name")
_PERSONAL = re.compile(r"name|nick|phone|address|mail|passw|pwd|salt|secret|token|key|hash")
_EMPTY_DEFAULT = re.compile(r"\((false|0|''|'0'|'\{\}'|'\[\]'|NULL)(\)|::)")
_LONGEST_CONSTANT = 200

ValuesByAccount = dict[str, str | None]


@dataclass
class UsualColumns:
    ignored: list[Column] = field(default_factory=list)
    constants: dict[Column, str | None] = field(default_factory=dict)
    odd_accounts: set[str] = field(default_factory=set)
    """These accounts of the sample have something that a sign-up does not."""


class TableOfSignUps:
    """This reads the sample's rows in one table, and learns what a sign-up has there."""

    def __init__(self, probe: Probe, path: JoinPath, sample: Sample) -> None:
        """Reads the newest sign-ups' rows in one table, from which `init` learns what a sign-up has in each column.

        With too few of them, it also reads the newest rows of any user, which show whether a value is everybody's.
        """
        self._row = path.last_table
        self._sample = sample
        self._columns = compared_columns(path)
        self._signs = signs_by_filled_column(path.last_table) + signs_by_value(path.last_table)
        filled = as_texts([f"CASE WHEN {each.is_filled} THEN {each} END" for each in self._columns])
        shown = f"ARRAY[{', '.join(f'({each.condition}) IS TRUE' for each in self._signs)}]::bool[]"
        query = path.select(f"{filled} AS filled", f"{shown} AS signs")
        self._rows = probe.rows(self._row.table, query, ids=array_literal(sample.ids))
        self._recent_rows = newest_rows(probe, self._row) if len(self._rows) < FEWEST_SIGN_UPS else []

    def usual_columns(self) -> UsualColumns:
        """Learns what a fresh sign-up has in each column of this table, for the setting sign_up.

        It also notes the accounts that differ from the rest, so that `init` does not learn from real users.
        """
        learned = UsualColumns()
        for place, column in enumerate(self._columns):
            real_users = self._real_users_by(column)
            values = {key: filled[place] for key, filled, _ in self._rows if key not in real_users}
            learned.odd_accounts |= real_users
            if values:
                self._learn(column, values, learned)
            elif column in self._row.columns_named(names.USERNAME + names.PASSWORD_ITSELF + _NAME):
                learned.ignored.append(column)  # Even with nothing to learn from, every sign-up has its own here.
        return learned

    def _real_users_by(self, column: Column) -> set[str]:
        """Returns the accounts that this column shows to be real users, as a login does, to leave them out.

        But if nearly all fresh sign-ups have the same sign, then signing up itself sets it, and it returns none.
        """
        places = [place for place, sign in enumerate(self._signs) if sign.column == column]
        accounts = {key for key, _, signs in self._rows if any(signs[place] for place in places)}
        sample = self._sample
        # That takes three fresh sign-ups. For a login one will do, as many sites log people in at once.
        is_proof = sample.is_enough or (sample.is_fresh and column in login_columns(self._row))
        return set() if is_proof and sample.are_nearly_all(accounts) else accounts

    def _learn(self, column: Column, values: ValuesByAccount, learned: UsualColumns) -> None:
        """Works out, for `init`, what a fresh sign-up has in the column, so that any other value holds an account.

        `values` are those of the newest sign-ups. One that differs from the rest is noted as odd, and is not learned
        from.
        """
        usual = self._usual_value(column, values)
        if (is_a_choice(column) or column in self._row.columns_named(_NAME)) and any(values.values()):
            learned.ignored.append(column)  # People choose this on the form, so it shows nothing.
        elif usual is None:
            # Sign-ups leave it empty. That needs saying only if the column's default is something else.
            default = column.table.defaults.get(column.name)
            if default and not _EMPTY_DEFAULT.match(default):
                learned.constants[column] = None
            learned.odd_accounts |= {key for key, value in values.items() if value}
        elif self._is_constant(column, usual, values):
            learned.constants[column] = usual
            learned.odd_accounts |= {key for key, value in values.items() if value != usual}
        else:
            learned.ignored.append(column)  # Each sign-up has a value of its own here.
            if self._is_password(column):
                learned.odd_accounts |= {key for key, value in values.items() if not value}

    def _is_password(self, column: Column) -> bool:
        """Whether the column seems by its name to have the password, which everybody who signs up has."""
        return column in self._row.columns_named(names.PASSWORD_ITSELF)

    def _usual_value(self, column: Column, values: ValuesByAccount) -> str | None:
        """Returns the value that a sign-up has in the column, or None if it leaves it empty, for the setting sign_up.

        We trust the operator's example most, because the other accounts may be members who only look pending. Without
        it we go by the majority, except that every sign-up is taken to have a password if any has one.
        """
        filled = {key: value for key, value in values.items() if value}
        if not filled:
            return None
        commonest = Counter(filled.values()).most_common(1)[0][0]
        if self._sample.example_id in values:
            if self._sample.example_id in filled:
                return filled[self._sample.example_id]
            return commonest if self._sample.are_nearly_all(filled) else None
        return commonest if len(filled) > len(values) / 2 or self._is_password(column) else None

    def _is_constant(self, column: Column, usual: str, values: ValuesByAccount) -> bool:
        """Whether every sign-up gets the same value here, such as a role, and not one of its own, such as a name.

        If so, an account with another value did not sign up as usual, and is held. If not, the column is ignored.
        """
        if column.has_type(TIME) or column in login_times(self._row) or len(usual) > _LONGEST_CONSTANT:
            return False
        if column in self._row.columns_named(_KIND_OF_USER):
            return True
        others = sum(value != usual for value in values.values())
        # Values vary only if half of the sign-ups differ. A few that differ may be real users, who must stay held.
        if others >= max(2, len(values) / 2) and not _is_the_default(column, usual):
            return False
        if column.has_type(FLAG) or column in login_columns(self._row):
            return True
        if "@" in usual or _PERSONAL.search(snake_case(column.name)):
            return False
        # With too few sign-ups to tell whether the value is shared, the newest users of any kind count too.
        users_with_it = sum(row[column.name] == usual for row in self._recent_rows)
        return max(len(values) - others, users_with_it) >= FEWEST_SIGN_UPS


def _is_the_default(column: Column, value: str) -> bool:
    """Whether the value is the column's default, and so what signing up gives, even if other accounts differ."""
    return column.table.defaults.get(column.name, "").startswith((f"({literal(value)}", f"({value})"))
