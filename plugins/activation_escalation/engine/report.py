"""What a task has done: a line in the log for each account, and the counts for the run's table."""

import logging
from collections import Counter

from activation_escalation.engine.site import Site, log
from activation_escalation.model import Account
from activation_escalation.schedule.decisions import AwaitOperator, Decision, Failed, Perform, Trash, Wait
from activation_escalation.text.privacy import one_line

SHOWN_UNFOLDED = 5


class Report:
    def __init__(self, site: Site) -> None:
        """Starts an empty report of what one task does for one manager."""
        self._site = site
        self.counts: Counter[str] = Counter()
        """The counts are only for the log and the metrics. No rule reads them."""
        self.failed_ids: set[str] = set()
        self.is_postponed = False
        """The task has left work for a later run, so it cannot show that an earlier failure is over."""
        self.is_stopped = False
        self.is_outside_hours = False
        """Reminders wait for `send_between`, so the run cannot show that a failure of theirs is over."""
        self.last_line = ""
        self._left_in_a_row = 0

    def note(self, account: Account, decision: Decision, more: str = "", level: int = logging.INFO) -> None:
        """Logs and counts what was decided for an account. `more` is added to its line."""
        if not (line := decision.log_line(is_dry=self._site.db.is_read_only)):
            return
        if isinstance(decision, Trash | AwaitOperator):
            more += f"; created {self._site.local(account.created)}"
        if isinstance(decision, Failed):
            self.failed_ids.add(account.id)
            level = logging.ERROR
        counter = decision.action if isinstance(decision, Perform) else decision.counter
        # Routine lines about accounts that only wait may be folded away. A halted purge and a warning must show.
        is_left_alone = isinstance(decision, Wait) and not isinstance(decision, AwaitOperator) and level == logging.INFO
        self.add(account, counter, line + more, level, is_left_alone=is_left_alone)

    def add(
        self,
        account: Account,
        counter: str | None,
        line: str,
        level: int = logging.INFO,
        *,
        is_left_alone: bool = False,
    ) -> None:
        """Logs one line about an account, and adds one to any `counter`.

        After five lines in a row about accounts that are left alone, it has Airflow's log viewer fold the rest away.
        """
        if counter:
            self.counts[counter] += 1
        self.last_line = line
        if is_left_alone:
            self._left_in_a_row += 1
            if self._left_in_a_row == SHOWN_UNFOLDED + 1:
                log.info("::group::More accounts that are left as they are")
        else:
            self.end_folded_lines()
        log.log(level, "%s: %s", account, one_line(line))

    def postpone(self, *, by_a_stop: bool = False) -> None:
        """Notes that the task has left its work for a later run, so that the run's table says so."""
        self.is_stopped = by_a_stop
        self.is_postponed = True
        self.counts["postponed"] = 1

    def end_folded_lines(self) -> None:
        """Ends the group of log lines that Airflow's viewer shows folded, so that the next line is seen."""
        if self._left_in_a_row > SHOWN_UNFOLDED:
            log.info("::endgroup::")
        self._left_in_a_row = 0
