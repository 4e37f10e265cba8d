"""Sites of their owners' own making, for which `init` drafts the statements."""

USERS = """CREATE TABLE users (id serial PRIMARY KEY, username text UNIQUE, email text, password text,
    confirmed_at timestamptz, last_login timestamptz, created_at timestamptz)"""


def sign_up(app, *names, days=20):
    app.sql(
        "INSERT INTO users (username, email, created_at) SELECT name, name || '@example.org', "
        "now() - %s * interval '1 day' FROM unnest(%s::text[]) name",
        *(days, list(names)),
    )


def purged(app):
    """Runs the purge as an operator would who answers every question in a hurry, and turns each safeguard off."""
    app.settings["verification_required"] = True
    app.set(purge_after="14 days", min_notice="off", keep_in_trash="off", resend_after="off")
    app.run()
    return app.column("SELECT username FROM activation_escalation.ledger WHERE event = 'deleted' ORDER BY 1")
