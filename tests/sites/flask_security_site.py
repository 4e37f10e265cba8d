"""A Flask-Security site for one database. The links in its mail are kept for /outbox.

The first argument is the database's URL, and the rest is a command of `flask`.
"""

import sys

from flask import Flask, request
from flask.cli import FlaskGroup
from flask_security import MailUtil, Security, SQLAlchemyUserDatastore, login_user
from flask_security.models import fsqla_v3 as fsqla
from flask_sqlalchemy import SQLAlchemy

app = Flask(__name__)
app.config.update(
    SECRET_KEY="not-a-secret-but-long-enough-for-the-tests",
    SQLALCHEMY_DATABASE_URI=f"postgresql+psycopg://{sys.argv[1].partition('://')[2]}",
    WTF_CSRF_ENABLED=False,
    SECURITY_PASSWORD_SALT="not-a-secret-either",
    SECURITY_REGISTERABLE=True,
    SECURITY_CONFIRMABLE=True,
    SECURITY_TRACKABLE=True,
    # By default, it would look up each address's domain in the DNS.
    SECURITY_EMAIL_VALIDATOR_ARGS={"check_deliverability": False},
)
db = SQLAlchemy(app)
fsqla.FsModels.set_db_info(db)
mails = []


class Role(db.Model, fsqla.FsRoleMixin):
    pass


class User(db.Model, fsqla.FsUserMixin):
    pass


class Outbox(MailUtil):
    def send_mail(self, template, subject, recipient, sender, body, html, **context):
        mails.extend({"to": recipient, "link": word} for word in body.split() if word.startswith("http://"))


users = SQLAlchemyUserDatastore(db, User, Role)
Security(app, users, mail_util_cls=Outbox)


@app.get("/")
def home():
    return "Welcome."


@app.get("/outbox")
def outbox():
    return mails


@app.post("/social")
def social():
    """Flask-Security's OAuth only signs in those who have an account, so a site's own callback makes the new ones."""
    address = request.json["email"]
    user = users.find_user(email=address) or users.create_user(email=address, password=None)
    users.commit()
    login_user(user, authn_via=["oauth"])
    users.commit()
    return {}


with app.app_context():
    db.create_all()
FlaskGroup(create_app=lambda: app).main(sys.argv[2:])
