"""Telling another system about an overdue or a deleted account, as the Standard Webhooks convention has it."""

import base64
import hmac
import json
import logging
import time
from datetime import UTC

from activation_escalation.actions.custom import Action, Context
from activation_escalation.errors import EscalationError, SettingsError, StopAction
from activation_escalation.mail import http
from activation_escalation.model import Account, Credentials
from activation_escalation.text.privacy import digest

SHORTEST_SECRET = 24
log = logging.getLogger("activation_escalation")


class Webhook(Action):
    def __init__(
        self,
        conn_id: str = "webhook_default",
        *,
        name: str = "webhook",
        timeout: float = 10,
        after_deletion: bool = False,
    ) -> None:
        """Makes an action that posts to the URL of an Airflow Connection, by age or after each deletion."""
        self.conn_id = conn_id
        self.name = name
        self.timeout = timeout
        self.after_deletion = after_deletion
        self._credentials: Credentials | None = None

    def perform(self, account: Account, context: Context) -> None:
        """Posts an event about the account, signed as the Standard Webhooks convention says.

        A repeat has the same id, so that the receiver can recognise it. The answers 410 and 429 stop the action for
        this run.
        """
        from activation_escalation.mail.site_api import base_url  # Not while the DAG file is parsed.

        if not (credentials := self._credentials):
            credentials = self._credentials = context.credentials(self.conn_id)
            if len(_secret(credentials)) < SHORTEST_SECRET:
                log.warning(
                    "The secret of the Connection '%s' has under %d bytes, so its signatures can be forged.",
                    self.conn_id,
                    SHORTEST_SECRET,
                )
        body = json.dumps(self._event(account, context)).encode()
        # An id and a name can be given out again, and then a second deletion is no repeat of the first.
        occasion = [str(context.due_at and context.due_at.timestamp())] if self.after_deletion else []
        message_id = "msg_" + digest(self.name, context.manager.id, account.id, account.username, *occasion)
        stamp = str(int(time.time()))
        signature = hmac.digest(_secret(credentials), f"{message_id}.{stamp}.".encode() + body, "sha256")
        headers = {
            "content-type": "application/json",
            "webhook-id": message_id,
            "webhook-timestamp": stamp,
            "webhook-signature": "v1," + base64.b64encode(signature).decode(),
        }
        url = base_url(credentials)
        try:
            with http.post(url, self.timeout, data=body, headers=headers) as response:
                status = response.status_code
        except (OSError, ValueError) as error:  # Its text quotes the URL, whose path may be a secret.
            raise EscalationError(f"the Connection '{self.conn_id}' gave no answer: {type(error).__name__}") from None
        if not 200 <= status < 300:
            failure = StopAction if status in (410, 429) else EscalationError
            raise failure(f"the Connection '{self.conn_id}' answered {status}")

    def _event(self, account: Account, context: Context) -> dict[str, object]:
        """Returns the JSON that is posted. After a deletion it has no address, because we keep none."""
        person = {"id": account.id, "username": account.username}
        data: dict[str, object] = {
            "action": self.name,
            "manager": {"id": context.manager.id, "name": context.manager.name},
            "account": person,
        }
        if not self.after_deletion:
            person["email"] = account.email.strip()
            data["purge_at"] = context.purge_at.isoformat() if context.purge_at else None
        return {
            "type": "account.deleted" if self.after_deletion else "account.overdue",
            "timestamp": (context.due_at or account.created).astimezone(UTC).isoformat(timespec="seconds"),
            "data": data,
        }


def _secret(credentials: Credentials) -> bytes:
    """Returns the signing key, which the Connection's password has as `whsec_` and base64."""
    text = credentials.password.strip().removeprefix("whsec_")
    try:
        secret = base64.b64decode(text + "=" * (-len(text) % 4), validate=True)
    except ValueError:
        secret = b""
    if not secret:
        raise SettingsError(f"the password of the Connection '{credentials.id}' must be whsec_ and a base64 secret")
    return secret
