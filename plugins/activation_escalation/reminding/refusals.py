"""What a refusal proves. A server's words count against an address only if that server also accepts other mail."""

import logging
from datetime import datetime

from activation_escalation.engine.report import Report
from activation_escalation.errors import EscalationError
from activation_escalation.ledger.events import Event
from activation_escalation.ledger.ledger import Ledger
from activation_escalation.ledger.plans import SPREAD
from activation_escalation.mail.replies import Fate, Reply
from activation_escalation.model import Account, Deferral
from activation_escalation.reminding.inboxes import inbox_digest
from activation_escalation.schedule.decisions import CallDead, Failed
from activation_escalation.schedule.reasons import Reason, Why
from activation_escalation.schedule.timeline import RESEND, Timeline

SUSPICIOUS = 10
"""If so many addresses are turned down and no mail is accepted, the fault is probably the server's."""
DAYS_OF_REFUSALS = 3
"""Refusals on so many days prove an address dead, where no reply says that there is no such mailbox."""
MOST_IN_A_ROW = {Fate.REFUSED: 10, Fate.UNCERTAIN: 3}
MOST_REFUSALS_IN_A_ROW = 1000


class Refusals:
    """This keeps back the refusals that blame a recipient, until the server accepts a mail or the sending ends."""

    def __init__(self, ledger: Ledger, manager_id: str, report: Report) -> None:
        self._ledger = ledger
        self._manager_id = manager_id
        self._report = report
        self._unsettled: list[tuple[Timeline, Reply]] = []
        self._since_acceptance: list[Reply] = []

    @property
    def is_pointless_to_go_on(self) -> bool:
        fates = [reply.fate for reply in self._since_acceptance]
        return len(fates) >= MOST_REFUSALS_IN_A_ROW or any(
            fates.count(fate) >= most for fate, most in MOST_IN_A_ROW.items()
        )

    def note_acceptance(self) -> None:
        self._since_acceptance = []
        self.settle()

    def note_refusal(self, timeline: Timeline, reply: Reply) -> None:
        """Notes that the server has refused a reminder. Raises EscalationError if it objects to us as the sender.

        A reply that blames the recipient is kept back, because a broken server blames everybody. We believe it only
        once the server has accepted another mail.
        """
        self._since_acceptance.append(reply)
        if reply.blames_recipient:
            self._unsettled.append((timeline, reply))
        else:
            self._record(timeline, reply, server_worked=False)
        if reply.fate is Fate.STOP:
            raise stop_error(reply)

    def is_throttled_alone(self, timeline: Timeline, reply: Reply) -> bool:
        """Whether a reply of "too fast" is about this recipient alone, so that slowing down would not help.

        We assume that if the account got the same reply in an earlier run, and the server has taken other mail since.
        """
        earlier = [each.at for each in timeline.deferrals if each.reply == reply.code] if reply.is_too_fast else []
        last = self._ledger.last_acceptance() if earlier else None
        return bool(last and last.at > min(earlier))

    def settle(self) -> None:
        """Records each refusal that was kept back: as a dead address if that is proven, or else as a failed try.

        Refusals are kept back because only an accepted mail shows that the server itself works.
        """
        unsettled = self._unsettled
        self._unsettled = []
        last = self._ledger.last_acceptance() if unsettled else None
        # A server may break in the middle of a run, so its earlier mail does not vouch for a flood of new refusals.
        is_flood = bool(self._since_acceptance) and sum(not each.deferrals for each, _ in unsettled) > SUSPICIOUS
        for timeline, reply in unsettled:
            server_worked = bool(last and last.is_in_this_run and not is_flood)
            # A spent quota can sound like a full mailbox, but no mail is accepted after it.
            may_prove = reply.fate is Fate.DEAD or not self._since_acceptance
            if last and may_prove and _proves_address_dead(timeline, reply, last.at, server_worked=server_worked):
                self.dead(
                    timeline.account, CallDead(Reason(Why.INVALID_ADDRESS, f"the server says {reply}")), reply.code
                )
            else:
                self._record(timeline, reply, server_worked=server_worked)

    def check_health(self) -> None:
        """Raises EscalationError if the server seems to be at fault. Other runs and managers count too."""
        if not self._since_acceptance:
            return
        reply = self._since_acceptance[-1]
        last = self._ledger.last_acceptance()
        count = self._ledger.turned_down(last and last.at)
        if count >= SUSPICIOUS:
            raise EscalationError(
                f"The {reply.speaker} has turned down {count} different addresses since it last accepted a mail, so "
                f"the fault is probably its own, and nobody is purged because of it. It says {str(reply).rstrip('.')}."
            )
        for uncertain in (each for each in self._since_acceptance if each.fate is Fate.UNCERTAIN):
            if self.is_pointless_to_go_on or not (last and last.is_in_this_run):
                raise EscalationError(f"The {uncertain.speaker} did not say whether the reminder went: {uncertain}.")

    def _record(self, timeline: Timeline, reply: Reply, *, server_worked: bool) -> None:
        """Logs a try that has failed, and stores the facts by which later runs judge the address and the server."""
        account = timeline.account
        may_have_gone = reply.fate is Fate.UNCERTAIN
        facts = {
            "blames_recipient": reply.blames_recipient,
            "server_worked": server_worked,
            "may_have_gone": may_have_gone,
            "inbox": may_have_gone and inbox_digest(account),
            "turned_down": not timeline.deferrals and not server_worked and inbox_digest(account),
        }
        self._defer(timeline, reply.code or reply.text, **{key: fact for key, fact in facts.items() if fact})
        if reply.fate in (Fate.REFUSED, Fate.STOP):
            self._report.note(account, Failed(f"not mailed: the server says {reply}"))
        else:
            what = "may have been mailed" if may_have_gone else "waits for the next run"
            self._report.add(account, "deferred", f"{what}: {reply}", logging.WARNING)

    def cannot_be_made(self, timeline: Timeline, why: str) -> None:
        self._defer(timeline, "no mail could be made")
        self._report.note(timeline.account, Failed(f"not mailed: {why}"))

    def _defer(self, timeline: Timeline, reason: str, **facts: object) -> None:
        """Records a failed try, so that the next run tries the account last.

        Of its earlier tries, the ledger keeps the first, and those that count toward a limit.
        """
        account = timeline.account
        earlier = timeline.deferrals
        keep = [*earlier[:1], *(each for each in earlier if each.may_have_gone)]
        for reply in {each.reply for each in earlier}:
            keep += _first_of_each_day(earlier, reply)[: DAYS_OF_REFUSALS - 1]
        moments = [each.at for each in keep]
        self._ledger.defer(self._manager_id, account, RESEND, reason, moments, address=account.address_digest, **facts)

    def dead(self, account: Account, decision: CallDead, reply_code: str = "") -> None:
        """Records a dead address.

        Of a server's reply the ledger gets only the code, because its words may quote the address.
        """
        recorded = reply_code or str(decision.reason)
        self._ledger.record(
            self._manager_id, [account], Event.DEAD_ADDRESS, digest=account.address_digest, reason=recorded
        )
        self._report.note(account, decision, level=logging.WARNING)


def _first_of_each_day(deferrals: list[Deferral], reply_code: str) -> list[Deferral]:
    """Returns each day's first try at which the server blamed the recipient with that code."""
    by_day: dict[object, Deferral] = {}
    for each in deferrals:
        if each.blames_recipient and each.reply == reply_code:
            by_day.setdefault(each.at.date(), each)
    return list(by_day.values())


def _proves_address_dead(timeline: Timeline, reply: Reply, last_acceptance: datetime, *, server_worked: bool) -> bool:
    """Whether this refusal proves the address dead, so that the account may be purged without a reminder.

    The server must have accepted other mail. "No such mailbox" is then enough, but any other reply must come on three
    days with the same code.
    """
    now = timeline.circumstances.read_at
    this = Deferral(now, timeline.address, reply.code, blames_recipient=True, server_worked=server_worked)
    days = _first_of_each_day([*timeline.deferrals, this], reply.code)
    if not (server_worked or days[0].server_worked or last_acceptance > days[0].at):
        return False
    return reply.fate is Fate.DEAD or (len(days) >= DAYS_OF_REFUSALS and now - days[0].at >= SPREAD)


def stop_error(reply: Reply) -> EscalationError:
    return EscalationError(f"Sending has stopped, because the {reply.speaker} says {str(reply).rstrip('.')}.")
