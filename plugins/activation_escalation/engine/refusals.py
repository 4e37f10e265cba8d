"""Whose fault a refusal is. One reply cannot always say, but the others of the run can."""

import logging

from activation_escalation.engine.job import Job
from activation_escalation.errors import EscalationError
from activation_escalation.ledger.events import Event
from activation_escalation.mail.replies import Fate, Reply
from activation_escalation.schedule import RESEND, Timeline

SUSPICIOUS = 10
"""So many refusals with no mail accepted, or of our message in a row, are the server's fault or ours."""
MOST_UNSETTLED = 1000


class Refusals:
    """Keeps each refusal back until the server has accepted a mail, or the sending ends."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self._unsettled: list[tuple[Timeline, Reply]] = []
        self._refused_in_a_row = 0
        self.server_works = False

    @property
    def is_full(self) -> bool:
        return len(self._unsettled) >= MOST_UNSETTLED

    def accepted(self) -> None:
        self._refused_in_a_row = 0
        self.server_works = True
        self._job.reader.circumstances = self._job.reader.circumstances._replace(accepted_at=self._job.clock.now())
        self._settle_all()

    def refused(self, timeline: Timeline, reply: Reply) -> None:
        """Raises EscalationError if sending has to stop."""
        self._refused_in_a_row += reply.fate is Fate.REFUSED
        if reply.fate is Fate.STOP:
            self.failed(timeline, reply.code or reply.text, f"the server says {reply}")
        else:
            self._unsettled.append((timeline, reply))
        if self.server_works:
            self._settle_all()
        if reply.fate is Fate.STOP or self._refused_in_a_row >= SUSPICIOUS:
            raise stopped(reply)

    def finish(self) -> None:
        """Raises EscalationError if the server itself is to blame."""
        strangers = [reply for timeline, reply in self._unsettled if not timeline.refused_since]
        if len(strangers) >= SUSPICIOUS:
            raise EscalationError(
                f"The {strangers[0].speaker} turned down {len(strangers)} new addresses and accepted none, so the "
                "fault is probably not theirs, and none is recorded as dead: "
                f"it says {str(strangers[0]).rstrip('.')}."
            )
        self._settle_all()

    def take_the_blame(self) -> None:
        """Sending has ended in an error, so what the server said of these addresses counts for nothing."""
        while self._unsettled:
            timeline, reply = self._unsettled.pop()
            self.failed(timeline, reply.code or reply.text, f"the server says {reply}")

    def failed(self, timeline: Timeline, recorded: str, logged: str) -> None:
        self._defer(timeline, "failed", recorded, f"not mailed: {logged}", tried=False)

    def dead(self, timeline: Timeline, recorded: str, logged: str, *, doubtful: bool = False) -> None:
        job, account = self._job, timeline.account
        detail = {"digest": account.address_digest, "reason": recorded, "doubtful": doubtful}
        job.site.ledger.record(job.manager.id, [account], Event.DEAD_ADDRESS, **detail)
        outlook = "until the server has accepted other mail" if doubtful else "now or later"
        job.report.add(account, "dead_address", f"not mailed, {outlook}: {logged}", logging.WARNING)

    def _settle_all(self) -> None:
        unsettled, self._unsettled = self._unsettled, []
        for earlier, reply in unsettled:
            self._settle(self._job.reader.timeline(earlier.account, earlier.history), reply)

    def _settle(self, timeline: Timeline, reply: Reply) -> None:
        recorded = reply.code or reply.text
        if reply.fate is Fate.DEAD:
            is_proven = self.server_works or timeline.server_has_worked_since
            self.dead(timeline, recorded, f"the server says {reply}", doubtful=not is_proven)
        elif timeline.is_hopeless(self._job.clock.now()):
            since = timeline.refused_since and self._job.site.local(timeline.refused_since)
            self.dead(timeline, recorded, f"the server has taken other mail, but not this since {since}: {reply}")
        elif reply.fate is Fate.REFUSED:
            self._defer(timeline, "failed", recorded, f"not mailed: the server says {reply}", tried=True)
        else:
            self._defer(timeline, "deferred", recorded, f"waits for the next run: {reply}", tried=True)

    def _defer(self, timeline: Timeline, outcome: str, recorded: str, logged: str, **detail: bool) -> None:
        job, account = self._job, timeline.account
        since, address = timeline.refused_since, account.address_digest
        job.site.ledger.defer(job.manager.id, account, RESEND, recorded, since, address=address, **detail)
        job.report.add(account, outcome, logged, logging.WARNING)


def stopped(reply: Reply) -> EscalationError:
    return EscalationError(f"Sending has stopped, because the {reply.speaker} says {str(reply).rstrip('.')}.")
