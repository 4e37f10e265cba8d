"""What a task has done: a line in the log for each account, and the counts for the run's table."""

import logging
from collections import Counter

from activation_escalation.engine.site import log
from activation_escalation.model import Account
from activation_escalation.text.privacy import one_line

SHOWN_UNFOLDED = 5


class Report:
    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self.failed_ids: set[str] = set()
        self.last_line = ""
        self._left_in_a_row = 0

    def add(self, account: Account, outcome: str | None, text: str, level: int = logging.INFO) -> None:
        if outcome:
            self.counts[outcome] += 1
        if outcome == "failed":
            self.failed_ids.add(account.id)
        self.last_line = text
        if level == logging.INFO and outcome != "failed" and text.startswith(("left", "held")):
            self._left_in_a_row += 1
            if self._left_in_a_row == SHOWN_UNFOLDED + 1:
                log.info("::group::More accounts that are left as they are")
        else:
            self.unfold()
        log.log(logging.ERROR if outcome == "failed" else level, "%s: %s", account, one_line(text))

    def unfold(self) -> None:
        """End a long run of accounts that are left. Airflow's log viewer shows the rest of it as one folded line."""
        if self._left_in_a_row > SHOWN_UNFOLDED:
            log.info("::endgroup::")
        self._left_in_a_row = 0
