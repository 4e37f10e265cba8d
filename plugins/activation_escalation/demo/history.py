"""Settings and a past for the sample site, so that the page has data in every picture."""

from pathlib import Path
from typing import Any

from activation_escalation.applications.known import read_settings
from activation_escalation.database.session import Connection, Database
from activation_escalation.demo import sample_site
from activation_escalation.engine.batches import locking_transaction
from activation_escalation.engine.site import Site
from activation_escalation.model import Credentials, Host

_GERMAN = {
    "subject": "Bitte aktivieren Sie Ihr Konto",
    "text": "Guten Tag {{ name }},\n\nIhr Konto ist noch nicht aktiv. Bitte öffnen Sie bis zum {{ purge_date }} "
    "diesen Link:\n\n{{ activation_url }}\n",
    "html": "<p>Guten Tag {{ name }},</p><p>Ihr Konto ist noch nicht aktiv. Bitte "
    '<a href="{{ activation_url }}">aktivieren Sie es</a> bis zum {{ purge_date }}.</p>',
}


def add_history(connection: Connection) -> dict[str, Any]:
    """Gives the sample site five weeks of history, and returns the Variable that goes with it."""
    ((join,),) = connection.execute("SELECT sample.named('Join')")
    own = {"resend_after": ["3 days", "10 days"], "translations": {"de": _GERMAN}}
    settings = sample_site.SETTINGS | {"defaults": {"keep_in_trash": "7 days"}, "managers": {join: own}}
    site = Site(Database(connection), read_settings(settings), Host(lambda _: connection, Credentials), "")
    site.ledger.create()
    sample_site.load(connection, Path(__file__).with_name("history.sql"))
    members = connection.execute("SELECT id FROM happening WHERE event = 'no_longer_pending'")
    site.ledger.note_activations(join, [key for (key,) in members])
    gone = [key for (key,) in connection.execute("SELECT id FROM happening WHERE event = 'deleted'")]
    with locking_transaction(site):
        site.store.remover.delete(site.managers[join], gone)
    return settings
