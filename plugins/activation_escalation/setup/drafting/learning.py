"""Learning the settings `sign_up` and `owned_tables` from the newest sign-ups."""

from collections import Counter
from collections.abc import Collection
from dataclasses import replace
from statistics import median_high
from typing import Any

from activation_escalation.database.session import array_literal
from activation_escalation.setup.drafting.example import FRESH_FOR, is_a_table_of_tokens
from activation_escalation.setup.drafting.owned_tables import OwnedTableFinder, has_sessions
from activation_escalation.setup.drafting.row_kinds import is_a_choice, kind_columns
from activation_escalation.setup.drafting.sample import FEWEST_SIGN_UPS, Sample
from activation_escalation.setup.drafting.usual_columns import TableOfSignUps
from activation_escalation.setup.hidden_references import hidden_references
from activation_escalation.stores.base import NEWEST, Notes, Recognition
from activation_escalation.stores.sql.accounts import ONLY_MANAGER, Accounts, reason_in
from activation_escalation.stores.sql.catalog import plain_name
from activation_escalation.stores.sql.probe import Probe
from activation_escalation.stores.sql.references import JoinPath, References
from activation_escalation.stores.sql.sign_up import RowCount, UsualSignUp
from activation_escalation.text.cleaning import some_of

TOO_FEW = (
    f"There are fewer than {FEWEST_SIGN_UPS} fresh sign-ups to learn from, so the draft may hold too many or too few. "
    f"Sign up {FEWEST_SIGN_UPS} times without activating, and run init again."
)


class SignUpLearner:
    """This learns the settings sign_up and owned_tables from the newest sign-ups."""

    def __init__(self, accounts: Accounts, references: References, found: Recognition) -> None:
        """Picks the sign-ups to learn from, and finds the other tables in which nearly all of them have a row.

        Accounts that differ from the rest are left out, because they may be real users.
        """
        self._probe = Probe(accounts.db)
        self._recognition = found
        self._drafted = references.sign_up or UsualSignUp()
        # Some columns have users' ids under an odd name, and their rows must hold accounts from the start.
        found_by_values = [each.name for each in hidden_references(self._probe, references)]
        self._columns_with_user_ids = (*self._drafted.references, *found_by_values)
        references = references.with_more([], replace(self._drafted, references=self._columns_with_user_ids))
        sample = self._newest_sign_ups(accounts)
        for path in (references.start, *self._users_own_rows(references)):
            sample = sample.without(TableOfSignUps(self._probe, path, sample).usual_columns().odd_accounts)
        self._owned_tables = OwnedTableFinder(self._probe, references, sample, found.tables_read)
        self.sample = self._owned_tables.sample

    def _newest_sign_ups(self, accounts: Accounts) -> Sample:
        """Returns the newest pending accounts that nothing holds, as the sample from which `init` learns."""
        rows = accounts.rows(ONLY_MANAGER, accounts.by_age(ONLY_MANAGER, NEWEST, newest_first=True))
        since = accounts.db.now() - FRESH_FOR
        is_fresh_by_id = [(row.id, row.created > since) for row in rows if row.created and not reason_in(row.held)]
        return Sample.of(is_fresh_by_id, self._recognition.example_id)

    def _users_own_rows(self, references: References) -> list[JoinPath]:
        """Returns the joins to the owned tables that the first draft of sign_up already lists. Most sites have none.

        A site may keep the id and name in `accounts`, and the password in `users`. Both rows are then compared with a
        sign-up's.
        """
        return [each for each in references.owned_paths if plain_name(each.table.name) in self._drafted.rows]

    def settings(self) -> dict[str, Any]:
        """Returns the settings owned_tables and sign_up, by which an account with more than a fresh sign-up is held.

        They give a sign-up's number of rows in each owned table. For a table with just one such row, they also say
        which columns vary between sign-ups, and which have the same value in all.
        """
        references = self._owned_tables.references
        rows = [(path, RowCount(least=1, most=1)) for path in self._users_own_rows(references)]
        rows += [
            (path, self._usual_number(path)) for path in reversed(references.owned_paths) if self._is_counted(path)
        ]
        ignored = list[str]()
        constants = dict[str, str | None]()
        for path in (references.start, *(path for path, count in rows if count.most == 1)):
            usual_columns = TableOfSignUps(self._probe, path, self.sample).usual_columns()
            ignored += [column.full_name for column in usual_columns.ignored]
            constants |= {column.full_name: value for column, value in usual_columns.constants.items()}
        sign_up = UsualSignUp(
            ignore=tuple(ignored),
            constants=constants,
            rows={plain_name(path.table.name): count for path, count in rows},
            references=self._columns_with_user_ids,
        )
        owned = [each.as_json for each in references.listed]
        return ({"owned_tables": owned} if owned else {}) | {"sign_up": sign_up.as_json}

    def _is_counted(self, path: JoinPath) -> bool:
        """Whether the setting sign_up should limit the number of rows in this owned table, so that having more holds.

        We limit it only where `init` has added the table, and a unique key or fresh sign-ups show the number. Tokens
        vary in number, and so do choices such as languages.
        """
        table = path.table
        referrer = path.last_referrer
        was_added_by_init = any(each.names(referrer) for each in self._owned_tables.owned)
        if not was_added_by_init:
            return False
        if table.name == self._recognition.token_table and is_a_table_of_tokens(table):
            return False
        if table.is_unique(referrer.columns[0]):  # No user can have more than one.
            return True
        if not self.sample.is_fresh:
            return False
        has_choices = any(map(is_a_choice, kind_columns(referrer, alias="")))
        return not (has_choices and max(self._numbers_of_rows(path)) > 1)

    def _numbers_of_rows(self, path: JoinPath) -> Collection[int]:
        """Returns how many rows each sampled sign-up has in an owned table, from which `init` sets the limit for it.

        Sign-ups with no row are left out. If none has any, the limit is one.
        """
        rows = self._probe.rows(path.table, path.without_conditions.select(), ids=array_literal(self.sample.ids))
        return Counter(each for (each,) in rows).values() or [1]

    def _usual_number(self, path: JoinPath) -> RowCount:
        """Returns the fewest and the most rows that a sign-up has in an owned table. Any other number holds an account.

        The fewest is one, except in a table of sessions, because those expire.
        """
        return RowCount(0 if has_sessions(path.table) else 1, median_high(self._numbers_of_rows(path)))

    @property
    def reason_to_ask(self) -> str | None:
        """Says why a member might look like a sign-up, in which case `init` must ask the operator before a purge."""
        if not self.sample.is_enough:
            return "There are too few sign-ups to show how members differ from them."
        tables = [each.table.name for each in self._owned_tables.references.owned_paths if has_sessions(each.table)]
        return f"Signing up makes a row in {tables[0]}, so it may also sign people in." if tables else None

    def add_notes(self, notes: Notes) -> None:
        """Tells the operator what was learned from how many sign-ups, and what is left for them to decide."""
        notes.to_do += map(str, self._owned_tables.undecided)
        if self.sample.is_enough:
            notes.remarks.append(
                f"The setting sign_up lists what {len(self.sample.ids)} sign-ups of the last month have in common. "
                "An account with anything more is held."
            )
        else:
            notes.to_do.append(TOO_FEW)
        if owned := self._owned_tables.owned:
            tables = some_of(each.table for each in owned)
            notes.remarks.append(f"A sign-up's rows in {tables} are deleted with it (owned_tables).")
        notes.to_do += self._probe.unread_tables_warnings
