"""Telling another system about an overdue account, as the Standard Webhooks convention has it."""

import base64
import hmac
import json
import logging
import time
from datetime import UTC
from functools import cached_property

import httpx

from activation_escalation.actions.custom import Action, Context
from activation_escalation.errors import EscalationError, SettingsError, StopAction
from activation_escalation.model import Account, Credentials
from activation_escalation.text.privacy import digest, scrub

SHORTEST_SECRET = 24
log = logging.getLogger("activation_escalation")


class Webhook(Action):
    def __init__(self, conn_id: str = "webhook_default", *, name: str = "webhook", timeout: float = 10) -> None:
        self.conn_id = conn_id
        self.name = name
        self.timeout = timeout
        self._credentials: Credentials | None = None

    @cached_property
    def _client(self) -> httpx.Client:
        logging.getLogger("httpx").setLevel(logging.WARNING)  # It logs URLs, whose path may be a secret.
        return httpx.Client(follow_redirects=False, timeout=self.timeout)

    def perform(self, account: Account, context: Context) -> None:
        from activation_escalation.mail.site_api import base_url  # Not while the DAG file is parsed.

        if not (credentials := self._credentials):
            credentials = self._credentials = context.credentials(self.conn_id)
            if len(_secret(credentials)) < SHORTEST_SECRET:
                log.warning(
                    "The secret of the Connection '%s' has under %d bytes, so its signatures can be forged.",
                    self.conn_id,
                    SHORTEST_SECRET,
                )
        event = {
            "type": "account.overdue",
            "timestamp": (context.due_at or account.created).astimezone(UTC).isoformat(timespec="seconds"),
            "data": {
                "action": self.name,
                "manager": {"id": context.manager.id, "name": context.manager.name},
                "account": {"id": account.id, "username": account.username, "email": account.email.strip()},
                "purge_at": context.purge_at.isoformat() if context.purge_at else None,
            },
        }
        body = json.dumps(event).encode()
        message_id = "msg_" + digest(self.name, context.manager.id, account.id, account.username)
        stamp = str(int(time.time()))
        signature = hmac.digest(_secret(credentials), f"{message_id}.{stamp}.".encode() + body, "sha256")
        headers = {
            "content-type": "application/json",
            "webhook-id": message_id,
            "webhook-timestamp": stamp,
            "webhook-signature": "v1," + base64.b64encode(signature).decode(),
        }
        try:
            # Streamed, so that a body of any size is never read.
            with self._client.stream("POST", base_url(credentials), content=body, headers=headers) as response:
                if not response.is_success:
                    failure = StopAction if response.status_code in (410, 429) else EscalationError
                    raise failure(f"the Connection '{self.conn_id}' answered {response.status_code}")
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            reason = f"{type(error).__name__} {scrub(str(error))}"
            raise EscalationError(f"the Connection '{self.conn_id}' gave no answer: {reason}") from None


def _secret(credentials: Credentials) -> bytes:
    text = credentials.password.strip().removeprefix("whsec_")
    try:
        secret = base64.b64decode(text + "=" * (-len(text) % 4), validate=True)
    except ValueError:
        secret = b""
    if not secret:
        raise SettingsError(f"the password of the Connection '{credentials.id}' must be whsec_ and a base64 secret")
    return secret
