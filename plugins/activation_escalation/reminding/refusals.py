"""What a refusal proves. A server's words count against an address only if that server also accepts other mail."""

import logging
from datetime import datetime

from activation_escalation.engine.report import Report
from activation_escalation.errors import EscalationError
from activation_escalation.ledger.events import Event
from activation_escalation.ledger.ledger import Ledger
from activation_escalation.ledger.plans import SPREAD
from activation_escalation.mail.replies import Reply, ReplyKind
from activation_escalation.model import Account, FailedTry
from activation_escalation.reminding.inboxes import inbox_digest
from activation_escalation.schedule.decisions import CallDead, Failed
from activation_escalation.schedule.reasons import Reason, Why
from activation_escalation.schedule.timeline import RESEND, Timeline

SUSPICIOUS = 10
"""If so many addresses are turned down and no mail is accepted, the fault is probably the server's."""
DAYS_OF_REFUSALS = 3
"""Refusals on so many days prove an address dead, where no reply says that there is no such mailbox."""
MOST_IN_A_ROW = {ReplyKind.REFUSED: 10, ReplyKind.UNCERTAIN: 3}
MOST_REFUSALS_IN_A_ROW = 1000


class Refusals:
    """This keeps back the refusals that blame a recipient, until the server accepts a mail or the sending ends."""

    def __init__(self, ledger: Ledger, manager_id: str, report: Report) -> None:
        """Starts with no refusals. One that blames a recipient is kept back until we know whether the server works."""
        self._ledger = ledger
        self._manager_id = manager_id
        self._report = report
        self._kept_back: list[tuple[Timeline, Reply]] = []
        self._since_acceptance: list[Reply] = []

    @property
    def is_pointless_to_go_on(self) -> bool:
        """Whether the mail server has refused so many mails in a row that this run should stop trying."""
        kinds = [reply.kind for reply in self._since_acceptance]
        return len(kinds) >= MOST_REFUSALS_IN_A_ROW or any(
            kinds.count(kind) >= most for kind, most in MOST_IN_A_ROW.items()
        )

    def note_acceptance(self) -> None:
        """Notes that the server has accepted a mail.

        So it works, and the addresses that it refused before may be dead.
        """
        self._since_acceptance = []
        self.judge_kept_back()

    def note_refusal(self, timeline: Timeline, reply: Reply) -> None:
        """Notes that the server has refused a reminder. Raises EscalationError if it objects to us as the sender.

        A reply that blames the recipient is kept back, because a broken server blames everybody. We believe it only
        once the server has accepted another mail.
        """
        self._since_acceptance.append(reply)
        if reply.blames_recipient:
            self._kept_back.append((timeline, reply))
        else:
            self._record(timeline, reply, server_worked=False)
        if reply.kind is ReplyKind.STOP:
            raise stop_error(reply)

    def is_throttled_alone(self, timeline: Timeline, reply: Reply) -> bool:
        """Whether a reply of "too fast" is about this recipient alone, so that slowing down would not help.

        We assume that if the account got the same reply in an earlier run, and the server has taken other mail since.
        """
        earlier = [each.at for each in timeline.failed_tries if each.reply == reply.code] if reply.is_too_fast else []
        last = self._ledger.last_acceptance() if earlier else None
        return bool(last and last.at > min(earlier))

    def judge_kept_back(self) -> None:
        """Records each refusal that was kept back: as a dead address if that is proven, or else as a failed try.

        Refusals that blame a recipient are kept back, because only an accepted mail shows that the server itself works.
        """
        kept_back = self._kept_back
        self._kept_back = []
        if not kept_back:
            return
        last_accepted = self._ledger.last_acceptance()
        just_accepted_a_mail = not self._since_acceptance
        # A server may break in the middle of a run, so its earlier mail does not vouch for a flood of new refusals.
        new_refusals = sum(not timeline.failed_tries for timeline, _ in kept_back)
        is_flood = not just_accepted_a_mail and new_refusals > SUSPICIOUS
        server_worked = bool(last_accepted and last_accepted.is_in_this_run and not is_flood)
        for timeline, reply in kept_back:
            # "Mailbox full" may really be our own spent quota, so we believe it only if a mail was accepted afterwards.
            is_credible = reply.kind is ReplyKind.DEAD or just_accepted_a_mail
            if (
                last_accepted
                and is_credible
                and _proves_address_dead(timeline, reply, last_accepted.at, server_worked=server_worked)
            ):
                decision = CallDead(Reason(Why.INVALID_ADDRESS, f"the server says {reply}"))
                self.dead(timeline.account, decision, reply.code)
            else:
                self._record(timeline, reply, server_worked=server_worked)

    def check_health(self) -> None:
        """Raises EscalationError, which makes the task red, if the refusals suggest that the mail server is at fault.

        They do if it has refused many addresses since it last accepted a mail in any run, or leaves mails unanswered.
        """
        if not self._since_acceptance:
            return
        reply = self._since_acceptance[-1]
        last = self._ledger.last_acceptance()
        count = self._ledger.count_refused_inboxes(last and last.at)
        if count >= SUSPICIOUS:
            raise EscalationError(
                f"The {reply.speaker} has turned down {count} different addresses since it last accepted a mail, so "
                f"the fault is probably its own, and nobody is purged because of it. It says {str(reply).rstrip('.')}."
            )
        for uncertain in (each for each in self._since_acceptance if each.kind is ReplyKind.UNCERTAIN):
            if self.is_pointless_to_go_on or not (last and last.is_in_this_run):
                raise EscalationError(f"The {uncertain.speaker} did not say whether the reminder went: {uncertain}.")

    def _record(self, timeline: Timeline, reply: Reply, *, server_worked: bool) -> None:
        """Logs a failed try at a reminder, and stores the facts by which later runs judge address and server."""
        account = timeline.account
        may_have_gone = reply.kind is ReplyKind.UNCERTAIN
        facts: dict[str, object] = {}
        if reply.blames_recipient:
            facts["blames_recipient"] = True
        if server_worked:
            facts["server_worked"] = True
        elif not timeline.failed_tries:  # Many first refusals, with no mail accepted, show a broken server.
            facts["turned_down"] = inbox_digest(account)
        if may_have_gone:  # Such a mail counts toward the limit for its inbox.
            facts |= {"may_have_gone": True, "inbox": inbox_digest(account)}
        self._record_failed_try(timeline, reply.code or reply.text, **facts)
        if reply.kind in (ReplyKind.REFUSED, ReplyKind.STOP):
            self._report.note(account, Failed(f"not mailed: the server says {reply}"))
        else:
            what = "may have been mailed" if may_have_gone else "waits for the next run"
            self._report.add(account, "deferred", f"{what}: {reply}", logging.WARNING)

    def cannot_be_made(self, timeline: Timeline, why: str) -> None:
        """Records that the account's reminder could not even be written, so that the next run tries it last."""
        self._record_failed_try(timeline, "no mail could be made")
        self._report.note(timeline.account, Failed(f"not mailed: {why}"))

    def _record_failed_try(self, timeline: Timeline, reason: str, **facts: object) -> None:
        """Records a failed try at a reminder, so that the next run tries the account last.

        So that the ledger does not grow in every run, it keeps only the earlier tries that still matter: the first,
        those whose mail may have gone, and the daily refusals that could prove the address dead.
        """
        account = timeline.account
        earlier = timeline.failed_tries
        keep = [*earlier[:1], *(each for each in earlier if each.may_have_gone)]
        for reply in {each.reply for each in earlier}:
            keep += _first_of_each_day(earlier, reply)[: DAYS_OF_REFUSALS - 1]
        moments = [each.at for each in keep]
        self._ledger.record_failed_try(
            self._manager_id, account, RESEND, reason, moments, address=account.address_digest, **facts
        )

    def dead(self, account: Account, decision: CallDead, reply_code: str = "") -> None:
        """Records that the account's address is dead, so that it is never mailed and may be purged without a reminder.

        Of a server's reply the ledger gets only the code, because its words may quote the address.
        """
        recorded = reply_code or str(decision.reason)
        self._ledger.record(
            self._manager_id, [account], Event.DEAD_ADDRESS, digest=account.address_digest, reason=recorded
        )
        self._report.note(account, decision, level=logging.WARNING)


def _first_of_each_day(failed_tries: list[FailedTry], reply_code: str) -> list[FailedTry]:
    """Returns each day's first try at which the server blamed the recipient with that code.

    Three such days can prove the address dead.
    """
    by_day: dict[object, FailedTry] = {}
    for each in failed_tries:
        if each.blames_recipient and each.reply == reply_code:
            by_day.setdefault(each.at.date(), each)
    return list(by_day.values())


def _proves_address_dead(timeline: Timeline, reply: Reply, last_acceptance: datetime, *, server_worked: bool) -> bool:
    """Whether this refusal proves the address dead, so that the account may be purged without a reminder.

    The server must have accepted other mail. "No such mailbox" is then enough. Any other reply must come with the same
    code on three days, spread over at least five.
    """
    now = timeline.circumstances.read_at
    this = FailedTry(now, timeline.address, reply.code, blames_recipient=True, server_worked=server_worked)
    days = _first_of_each_day([*timeline.failed_tries, this], reply.code)
    if not (server_worked or days[0].server_worked or last_acceptance > days[0].at):
        return False
    return reply.kind is ReplyKind.DEAD or (len(days) >= DAYS_OF_REFUSALS and now - days[0].at >= SPREAD)


def stop_error(reply: Reply) -> EscalationError:
    """Returns the error that ends a run's sending, when the server objects to us and not to one recipient."""
    return EscalationError(f"Sending has stopped, because the {reply.speaker} says {str(reply).rstrip('.')}.")
