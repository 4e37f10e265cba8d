"""Learning the settings `sign_up` and `owned_tables` from the newest sign-ups."""

from collections import Counter
from collections.abc import Collection
from dataclasses import replace
from statistics import median_high
from typing import Any

from activation_escalation.database.session import array
from activation_escalation.setup.drafting.example import FRESH_FOR, is_a_table_of_tokens
from activation_escalation.setup.drafting.habits import TableOfSignUps
from activation_escalation.setup.drafting.offers import Offers, has_sessions
from activation_escalation.setup.drafting.row_kinds import is_a_choice, kind_columns
from activation_escalation.setup.drafting.sample import FEWEST_SIGN_UPS, Sample
from activation_escalation.setup.hidden_references import hidden_references
from activation_escalation.stores.base import NEWEST, Notes, Recognition
from activation_escalation.stores.sql.accounts import ONLY_MANAGER, Accounts, reason
from activation_escalation.stores.sql.catalog import plain
from activation_escalation.stores.sql.probe import Probe
from activation_escalation.stores.sql.references import JoinPath, References
from activation_escalation.stores.sql.sign_up import RowCount, UsualSignUp
from activation_escalation.text.cleaning import some_of

TOO_FEW = (
    f"There are fewer than {FEWEST_SIGN_UPS} fresh sign-ups to learn from, so the draft may hold too many or too few. "
    f"Sign up {FEWEST_SIGN_UPS} times without activating, and run init again."
)


class Lesson:
    """This learns from the newest sign-ups. The statements come with an empty `sign_up`, so they hold few of them."""

    def __init__(self, accounts: Accounts, references: References, found: Recognition) -> None:
        self._probe = Probe(accounts.db)
        self._found = found
        known = references.sign_up or UsualSignUp()
        hidden = [each.name for each in hidden_references(self._probe, references)]
        self._references = (*known.references, *hidden)
        self._given = references
        references = references.with_more([], replace(known, references=self._references))
        sample = self._newest_sign_ups(accounts)
        for path in (references.start, *self._users_own_rows(references)):
            sample = sample.without(TableOfSignUps(self._probe, path, sample).habits().odd_accounts)
        self._offers = Offers(self._probe, references, sample, found.tables_read)
        self.sample = self._offers.sample

    def _newest_sign_ups(self, accounts: Accounts) -> Sample:
        rows = accounts.rows(ONLY_MANAGER, accounts.by_age(ONLY_MANAGER, NEWEST, newest_first=True))
        since = accounts.db.now() - FRESH_FOR
        free = [(row.id, row.created > since) for row in rows if row.created and not reason(row.held)]
        return Sample.of(free, self._found.example_id)

    def _users_own_rows(self, references: References) -> list[JoinPath]:
        """Returns the path to the user's own table, where the account is keyed on a parent row."""
        rows = self._given.sign_up.rows if self._given.sign_up else {}
        return [each for each in references.owned if plain(each.end.table.name) in rows]

    def settings(self) -> dict[str, Any]:
        """Returns the settings owned_tables and sign_up, which say what the sample's sign-ups have in common."""
        references = self._offers.references
        rows = [(path, RowCount(1, 1)) for path in self._users_own_rows(references)]
        rows += [(path, self._usual_number(path)) for path in reversed(references.owned) if self._is_counted(path)]
        ignored = list[str]()
        constants = dict[str, str | None]()
        for path in (references.start, *(path for path, count in rows if count.most == 1)):
            habits = TableOfSignUps(self._probe, path, self.sample).habits()
            ignored += [column.full_name for column in habits.ignored]
            constants |= {column.full_name: value for column, value in habits.constants.items()}
        counts = {plain(path.end.table.name): count for path, count in rows}
        sign_up = UsualSignUp(tuple(ignored), constants, counts, self._references)
        owned = [each.as_json for each in references.listed]
        return ({"owned_tables": owned} if owned else {}) | {"sign_up": sign_up.as_json}

    def _is_counted(self, path: JoinPath) -> bool:
        """Whether `sign_up` should list these owned rows, so that an account with more, or with other values, is held.

        It leaves out only the rows whose number varies between sign-ups: tokens, and choices such as languages.
        """
        table = path.end.table
        referrer = path.referrers[-1]
        if not any(each.names(referrer) for each in self._offers.owned):
            return False
        if table.name == self._found.token_table and is_a_table_of_tokens(table):
            return False
        if table.is_unique(referrer.columns[0]):
            return True
        is_chosen = any(map(is_a_choice, kind_columns(referrer, "")))
        return self.sample.is_fresh and not (is_chosen and max(self._numbers_of_rows(path)) > 1)

    def _numbers_of_rows(self, path: JoinPath) -> Collection[int]:
        """Returns how many such rows each sign-up has that has any. If none has, it assumes one."""
        rows = self._probe.rows(path.end.table, path.without_conditions.select(), ids=array(self.sample.ids))
        return Counter(each for (each,) in rows).values() or [1]

    def _usual_number(self, path: JoinPath) -> RowCount:
        """Returns how many such rows a sign-up has, so that an account with more or fewer is held.

        A sign-up has at least one, unless they are sessions, which end.
        """
        return RowCount(0 if has_sessions(path.end.table) else 1, median_high(self._numbers_of_rows(path)))

    @property
    def reason_to_ask(self) -> str | None:
        """Says why a member might look like a sign-up, in which case `init` must ask the operator before a purge."""
        if not self.sample.is_enough:
            return "There are too few sign-ups to show how members differ from them."
        tables = [each.end.table.name for each in self._offers.references.owned if has_sessions(each.end.table)]
        return f"Signing up makes a row in {tables[0]}, so it may also sign people in." if tables else None

    def add_notes(self, notes: Notes) -> None:
        """Tells the operator what was learned from how many sign-ups, and what is left for them to decide."""
        notes.to_do += map(str, self._offers.obstacles)
        if self.sample.is_enough:
            notes.remarks.append(
                f"The setting sign_up lists what {len(self.sample.ids)} sign-ups of the last month have in common. "
                "An account with anything more is held."
            )
        else:
            notes.to_do.append(TOO_FEW)
        if owned := self._offers.owned:
            tables = some_of(each.table for each in owned)
            notes.remarks.append(f"A sign-up's rows in {tables} are deleted with it (owned_tables).")
        notes.to_do += self._probe.shortfall
