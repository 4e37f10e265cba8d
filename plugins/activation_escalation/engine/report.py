"""What a task has done: a line in the log for each account, and the counts for the run's table."""

import logging
from collections import Counter

from activation_escalation.engine.site import log
from activation_escalation.model import Account
from activation_escalation.text.privacy import one_line


class Report:
    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self.failed_ids: set[str] = set()
        self.last_line = ""

    def add(self, account: Account, outcome: str | None, text: str, level: int = logging.INFO) -> None:
        if outcome:
            self.counts[outcome] += 1
        if outcome == "failed":
            self.failed_ids.add(account.id)
        self.last_line = text
        log.log(logging.ERROR if outcome == "failed" else level, "%s: %s", account, one_line(text))
