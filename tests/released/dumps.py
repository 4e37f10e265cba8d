"""Loading what a release stored, as if it had been stored just now."""

import re
from datetime import datetime, timedelta
from pathlib import Path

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


def load(app, folder, dump):
    """Returns the time that stands for the moment of storing. The periods come from the stored settings table."""
    folder = Path(__file__).with_name(folder)
    schema = (folder / "schema.sql").read_text().replace("activation_escalation", app.name)
    rows = (folder / f"{dump}.sql").read_text()
    stored_at = datetime.fromisoformat(rows.partition("\n")[0].split()[-1])
    shift = timedelta(seconds=(app.column("SELECT now()")[0] - stored_at) // timedelta(seconds=1))
    if isinstance(app, Matrix):
        app.sql("TRUNCATE " + ", ".join(app.dump(["public"])))
    app.sql(schema + _TIME.sub(lambda time: (datetime.fromisoformat(time[0]) + shift).isoformat(time[1]), rows))
    if isinstance(app, Matrix):  # The sample site of those releases left this out, which a real manager has.
        app.sql(
            "INSERT INTO sq_ast_perm (assetid, userid, permission, granted)"
            " SELECT assetid, sample.named('Public User'), 1, '1' FROM sq_ast WHERE type_code = 'page_account_manager'"
        )
    app.settings["defaults"] = {}
    return stored_at + shift
