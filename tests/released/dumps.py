"""Loading what a release stored, as if it had been stored just now."""

import re
from datetime import date, datetime, timedelta
from pathlib import Path

from activation_escalation.operations.due import Wanted, due
from activation_escalation.operations.history import history
from support.apps import Matrix, SqlWithTrash
from support.django_apps import Registration

DUMPS = {Matrix: "matrix", SqlWithTrash: "sql", Registration: "redux"}
KEYS = {
    Matrix: "SELECT 'amid=' || substring(value FROM '[0-9a-f]{32}') FROM sq_ast_lnk"
    " WHERE minorid = sample.named('Trashed') AND value <> ''",
    SqlWithTrash: "SELECT 'https://example.org/confirm/' || token FROM users WHERE username = 'trashed'",
    Registration: "SELECT '/accounts/activate/' || activation_key || '/' FROM registration_registrationprofile"
    " JOIN auth_user ON auth_user.id = user_id WHERE username = 'trashed'",
}
"""Each finds the link of the account named trashed."""
_TIME = re.compile(r"\d{4}-\d\d-\d\d([ T])\d\d:\d\d:\d\d")
_SIGN_UP_DAY = re.compile(r"\d{4}-\d\d-\d\d(?=',| and stayed)")


def load(app, folder, dump):
    """Returns the time that stands for the moment of storing. The periods come from the stored settings table."""
    is_early_format, folder = folder in ("format_1", "format_5"), Path(__file__).with_name(folder)
    schema = (folder / "schema.sql").read_text().replace("activation_escalation", app.name)
    rows = (folder / f"{dump}.sql").read_text()
    stored_at = datetime.fromisoformat(rows.partition("\n")[0].split()[-1])
    shift = timedelta(seconds=(app.column("SELECT now()")[0] - stored_at) // timedelta(seconds=1))
    if isinstance(app, Matrix):
        app.sql("TRUNCATE " + ", ".join(app.dump(["public"])))
    rows = _SIGN_UP_DAY.sub(
        lambda day: str((datetime.combine(date.fromisoformat(day[0]), stored_at.time()) + shift).date()), rows
    )
    app.sql(schema + _TIME.sub(lambda time: (datetime.fromisoformat(time[0]) + shift).isoformat(time[1]), rows))
    if isinstance(app, Matrix) and is_early_format:
        # Unlike a real Matrix, the sample site of those releases aged only `created`, and let nobody read a manager.
        app.sql("UPDATE sq_ast SET updated = created")
        app.sql(
            "INSERT INTO sq_ast_perm (assetid, userid, permission, granted)"
            " SELECT assetid, sample.named('Public User'), 1, '1' FROM sq_ast WHERE type_code = 'page_account_manager'"
        )
    app.settings["defaults"] = {}
    return stored_at + shift


def look_up(app, *names):
    with app.site(read_only=True) as site:
        found = {name: history(site, name) for name in names}
    return {name: account for name, (account,) in found.items()}


def states(app, *names):
    return {name: account["state"] for name, account in look_up(app, *names).items()}


def summary(account):
    events = [event["event"] for event in account["events"] if event["event"] != "link_renewed"]
    return account["state"], events, next((step["step"] for step in account["next"]), None)


def next_up(app):
    with app.site(read_only=True) as site:
        return {entry.username: entry for entry in due(site, Wanted())}


def ledger(app):
    """Without deferrals, which give way to the next try."""
    return app.sql(
        f"SELECT at, run_id, manager_id, account_id, username, event, detail FROM {app.name}.ledger"
        " WHERE event <> 'deferred'"
    )
