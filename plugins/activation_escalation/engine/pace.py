"""Keeping to `send_rate`, and to the pauses that the site's API asks for. Both hold across tasks and runs."""

from datetime import timedelta

from activation_escalation.engine.clock import Clock
from activation_escalation.engine.site import Site, log
from activation_escalation.errors import EscalationError
from activation_escalation.settings.request import Request

LONGEST_WAIT = 300
USUAL_PAUSE = 60.0
"""After a 429 that names none."""
MOST_PAUSES_IN_A_ROW = 5


class Pace:
    def __init__(self, site: Site, clock: Clock, request: Request | None) -> None:
        self._site, self._clock, self._conn_id = site, clock, request.conn_id if request else ""
        self._pauses_in_a_row = 0

    def seconds_to_wait(self) -> float:
        """Books the next slot. Raises EscalationError where the wait is too long for a task."""
        site, gap = self._site, self._site.settings.send_rate
        pause = site.ledger.pause_left(self._conn_id) if self._conn_id else 0.0
        if pause > LONGEST_WAIT:
            until = site.local(self._clock.now() + timedelta(seconds=pause))
            raise EscalationError(
                f"The site's API wants no request before {until}, so the rest waits for a run after that."
            )
        return max(pause, site.ledger.book_mail_slot(gap, pause) if gap else 0.0)

    def must_repeat(self, *, too_many: bool, retry_after: float | None) -> bool:
        """Takes note of an answer. The same request is to be made again after a 429."""
        self._pauses_in_a_row = self._pauses_in_a_row + 1 if too_many else 0
        if too_many or retry_after:
            seconds = max(USUAL_PAUSE if retry_after is None else retry_after, 1.0)
            self._site.ledger.pause(self._conn_id, seconds)
            log.warning("The site's API asks for a pause of %.0f second(s).", seconds)
        if self._pauses_in_a_row >= MOST_PAUSES_IN_A_ROW:
            raise EscalationError(
                f"The site's API has answered 429 Too Many Requests {MOST_PAUSES_IN_A_ROW} times in a row, so the "
                "rest waits for the next run: set send_rate to what it allows."
            )
        return too_many
