"""Timelines for the rules' tests, which need no database."""

from datetime import UTC, datetime, timedelta

from activation_escalation.model import Account, History, Memory, PastReminder
from activation_escalation.schedule.timeline import Timeline
from activation_escalation.settings.policy import Policy


def day(number):
    """Ann signs up on day 0."""
    return datetime(2030, 1, 1, tzinfo=UTC) + timedelta(days=number)


def ann(policy=None, history=None, *, reminded_on=(), **account):
    """Her manager reminds after 3 days and purges after 14, unless `policy` says otherwise."""
    account = Account("1", "ann", day(0), **{"email": "ann@example.org"} | account)
    past_reminders = [PastReminder(number, day(on), account.address_digest) for number, on in enumerate(reminded_on, 1)]
    known = {"memory": Memory(first_seen=day(0)), "past_reminders": past_reminders} | (history or {})
    return Timeline(
        account, History(**known), Policy(**{"resend_after": "3 days", "purge_after": "14 days"} | (policy or {}))
    )
