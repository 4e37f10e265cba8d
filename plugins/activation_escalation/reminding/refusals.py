"""What a refusal proves. A server's words count against an address only if that server also accepts other mail."""

import logging
from datetime import timedelta

from activation_escalation.engine.report import Report
from activation_escalation.errors import EscalationError
from activation_escalation.ledger.events import Event
from activation_escalation.ledger.ledger import Ledger
from activation_escalation.mail.replies import Fate, Reply
from activation_escalation.model import Account, Deferral
from activation_escalation.reminding.inboxes import inbox_digest
from activation_escalation.schedule.timeline import RESEND, Timeline

SUSPICIOUS = 10
"""If so many addresses are turned down and no mail is accepted, the fault is probably the server's."""
DAYS_OF_REFUSALS, SPREAD = 3, timedelta(days=5)
"""The proof of a dead address, where no reply says that there is no such mailbox."""
MOST_IN_A_ROW = {Fate.REFUSED: 10, Fate.UNCERTAIN: 3}
MOST_REFUSALS_IN_A_ROW = 1000


class Refusals:
    """It keeps refusals back until the server has accepted a mail in this run, or the sending ends."""

    def __init__(self, ledger: Ledger, manager_id: str, report: Report) -> None:
        self._ledger, self._manager_id, self._report = ledger, manager_id, report
        self._unsettled: list[tuple[Timeline, Reply]] = []
        self._since_acceptance: list[Reply] = []

    @property
    def is_pointless_to_go_on(self) -> bool:
        fates = [reply.fate for reply in self._since_acceptance]
        return len(fates) >= MOST_REFUSALS_IN_A_ROW or any(
            fates.count(fate) >= most for fate, most in MOST_IN_A_ROW.items()
        )

    def accepted(self) -> None:
        self._since_acceptance = []
        self.settle()

    def refused(self, timeline: Timeline, reply: Reply) -> None:
        """Raises EscalationError if the server objects to us."""
        self._since_acceptance.append(reply)
        if reply.blames_recipient and not ((last := self._ledger.last_acceptance()) and last.is_in_this_run):
            self._unsettled.append((timeline, reply))
        else:
            self._settle(timeline, reply)
        if reply.fate is Fate.STOP:
            raise stopped(reply)

    def settle(self) -> None:
        while self._unsettled:
            self._settle(*self._unsettled.pop())

    def check_health(self) -> None:
        """Raises EscalationError if the server seems to be at fault. Other runs and managers count too."""
        if not self._since_acceptance:
            return
        reply, last = self._since_acceptance[-1], self._ledger.last_acceptance()
        if (count := self._ledger.turned_down(last and last.at)) >= SUSPICIOUS:
            raise EscalationError(
                f"The {reply.speaker} has turned down {count} different addresses since it last accepted a mail, so "
                f"the fault is probably its own, and nobody is purged because of it. It says {str(reply).rstrip('.')}."
            )
        for uncertain in (each for each in self._since_acceptance if each.fate is Fate.UNCERTAIN):
            if self.is_pointless_to_go_on or not (last and last.is_in_this_run):
                raise EscalationError(f"The {uncertain.speaker} did not say whether the reminder went: {uncertain}.")

    def _settle(self, timeline: Timeline, reply: Reply) -> None:
        account, last = timeline.account, self._ledger.last_acceptance()
        this = Deferral(
            timeline.circumstances.read_at,
            account.address_digest,
            blames_recipient=reply.blames_recipient,
            server_worked=bool(last and last.is_in_this_run),
            may_have_gone=reply.fate is Fate.UNCERTAIN,
        )
        blames = [each for each in (*timeline.deferrals, this) if each.blames_recipient]
        first_of_each_day = list({each.at.date(): each for each in reversed(blames)}.values())[::-1]
        if this.blames_recipient and last and (blames[0].server_worked or last.at > blames[0].at):
            is_lasting = len(first_of_each_day) >= DAYS_OF_REFUSALS and this.at - blames[0].at >= SPREAD
            if reply.fate is Fate.DEAD or is_lasting:
                self.dead(account, reply.code, f"the server says {reply}")
                return
        evidence = [*timeline.deferrals[:1], *first_of_each_day[:DAYS_OF_REFUSALS]]
        evidence += [each for each in timeline.deferrals if each.may_have_gone]
        detail = {key: value for key, value in this._asdict().items() if value and key != "at"}
        if not timeline.deferrals and not (this.blames_recipient and this.server_worked):
            detail["turned_down"] = inbox_digest(account)
        keep = [each.at for each in evidence]
        self._ledger.defer(self._manager_id, account, RESEND, reply.code or reply.text, keep, **detail)
        if reply.fate in (Fate.REFUSED, Fate.STOP):
            self._report.add(account, "failed", f"not mailed: the server says {reply}")
        else:
            what = "may have been mailed" if this.may_have_gone else "waits for the next run"
            self._report.add(account, "deferred", f"{what}: {reply}", logging.WARNING)

    def cannot_be_made(self, timeline: Timeline, why: str) -> None:
        account, keep = (
            timeline.account,
            [each.at for each in timeline.deferrals if each.blames_recipient or each.may_have_gone],
        )
        self._ledger.defer(
            self._manager_id, account, RESEND, "no mail could be made", keep, address=account.address_digest
        )
        self._report.add(account, "failed", f"not mailed: {why}")

    def dead(self, account: Account, recorded: str, logged: str) -> None:
        self._ledger.record(
            self._manager_id, [account], Event.DEAD_ADDRESS, digest=account.address_digest, reason=recorded
        )
        self._report.add(account, "dead_address", f"not mailed, now or later: {logged}", logging.WARNING)


def stopped(reply: Reply) -> EscalationError:
    return EscalationError(f"Sending has stopped, because the {reply.speaker} says {str(reply).rstrip('.')}.")
