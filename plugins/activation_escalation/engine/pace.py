"""Keeping to `send_rate`, and slowing down when the mail server or the site's API asks for that."""

import time
from datetime import timedelta

from activation_escalation.engine.clock import Clock
from activation_escalation.engine.site import Site, log
from activation_escalation.errors import EscalationError
from activation_escalation.mail.replies import Reply
from activation_escalation.mail.site_api import Answer
from activation_escalation.settings.request import Request

LONGEST_WAIT = 300
USUAL_PAUSE = 60.0
"""We pause for so many seconds after a 429 that names no time."""
MOST_PAUSES_IN_A_ROW = 5
THROTTLE_PAUSES = (1.0, 2.0, 4.0, 8.0, 16.0, 32.0)
"""These pauses, in seconds, together outlast a limit that counts by the minute."""
FIRST_GAP = 0.25
WIDEST_GAP = 60.0


class MailPace:
    """A mail server does not say how fast is too fast, so each time that it throttles us we halve our speed."""

    def __init__(self, site: Site) -> None:
        """Starts at the speed that `send_rate` allows, or with no pause between mails."""
        self._ledger = site.ledger
        self._gap = site.settings.send_rate or 0.0
        self._pauses_in_a_row = 0
        self._paused_until = 0.0

    def seconds_to_wait(self) -> float:
        """Returns how long to wait before the next mail, and books that moment so that all tasks keep to one rate."""
        pause = max(0.0, self._paused_until - time.monotonic())
        return self._ledger.book_mail_slot(self._gap, pause) if self._gap else pause

    def must_repeat(self, reply: Reply) -> bool:
        """Whether the mail must be sent again because the server says "too fast". If so, we pause and slow down.

        Raises EscalationError if the server still says so after the longest pause.
        """
        if not reply.is_too_fast:
            self._pauses_in_a_row = 0
            return False
        if time.monotonic() < self._paused_until:  # Another connection has just had the same reply.
            return True
        if self._pauses_in_a_row == len(THROTTLE_PAUSES):
            raise EscalationError(
                f"The mail server still throttles us, although we have slowed down, so the rest waits for the next "
                f"run: set send_rate to what it allows. It says {str(reply).rstrip('.')}."
            )
        if not self._pauses_in_a_row:
            self._gap = min(max(2 * self._gap, FIRST_GAP), WIDEST_GAP)
            log.warning("Slowing down to one mail in %g second(s), because the mail server says %s", self._gap, reply)
        self._paused_until = time.monotonic() + THROTTLE_PAUSES[self._pauses_in_a_row]
        self._pauses_in_a_row += 1
        return True


class ApiPace:
    """A pause that the site's API asks for holds across tasks and runs."""

    def __init__(self, site: Site, clock: Clock, request: Request) -> None:
        """Prepares to pace our requests to the site's API, by `send_rate` and by the pauses that it asks for."""
        self._site = site
        self._clock = clock
        self._conn_id = request.conn_id
        self._pauses_in_a_row = 0

    def seconds_to_wait(self) -> float:
        """Books the next request's moment, and returns how long to wait for it: for `send_rate`, or as the site asked.

        Raises EscalationError if that is too long for this run.
        """
        site = self._site
        gap = self._site.settings.send_rate
        pause = site.ledger.pause_left(self._conn_id)
        if pause > LONGEST_WAIT:
            until = site.local(self._clock.now() + timedelta(seconds=pause))
            raise EscalationError(
                f"The site's API wants no request before {until}, so the rest waits for a run after that."
            )
        return max(pause, site.ledger.book_mail_slot(gap, pause) if gap else 0.0)

    def must_repeat(self, answer: Reply | Answer) -> bool:
        """Whether the request must be made again because the site says "too many". Any pause holds for all tasks."""
        too_many = answer.is_too_fast
        retry_after = answer.retry_after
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
