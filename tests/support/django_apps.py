"""The real Django packages, migrated by their own migrations and driven through their own views."""

import json
import re
from datetime import timedelta
from urllib.parse import urlsplit

import django
from django.apps import apps
from django.conf import settings
from django.core import mail
from django.core.management import call_command
from django.db import connection as django_connection
from django.test import Client
from django.urls import include, path
from django.utils.module_loading import import_string

from support.apps import App, example

SECRET_KEY = "not-a-secret-but-long-enough-for-the-tests"
PASSWORD = "correct horse 42"
_PAGES = {"base.html": "{% block content %}{% endblock %}"}
_CONTRIB = ("auth", "contenttypes", "sessions", "messages")

settings.configure(
    SECRET_KEY=SECRET_KEY,
    ALLOWED_HOSTS=["*"],
    ROOT_URLCONF=__name__,
    DATABASES={"default": {"ENGINE": "django.db.backends.postgresql", "NAME": "unset"}},
    INSTALLED_APPS=[
        *(f"django.contrib.{name}" for name in _CONTRIB),
        *("registration", "allauth", "allauth.account", "allauth.socialaccount"),
    ],
    MIDDLEWARE=[
        "django.contrib.sessions.middleware.SessionMiddleware",
        "django.contrib.auth.middleware.AuthenticationMiddleware",
        "django.contrib.messages.middleware.MessageMiddleware",
        "allauth.account.middleware.AccountMiddleware",
    ],
    TEMPLATES=[
        {
            "BACKEND": "django.template.backends.django.DjangoTemplates",
            "OPTIONS": {
                "context_processors": ["django.template.context_processors.request"],
                "loaders": [
                    ("django.template.loaders.locmem.Loader", _PAGES),
                    "django.template.loaders.app_directories.Loader",
                ],
            },
        }
    ],
    EMAIL_BACKEND="django.core.mail.backends.locmem.EmailBackend",
    PASSWORD_HASHERS=["django.contrib.auth.hashers.MD5PasswordHasher"],
    ACCOUNT_ACTIVATION_DAYS=2,  # Shorter than the reminder's period, so that an unrenewed link is dead.
    ACCOUNT_EMAIL_VERIFICATION="mandatory",
    ACCOUNT_SIGNUP_FIELDS=["username*", "email*", "password1*", "password2*"],
    ACCOUNT_RATE_LIMITS=False,
    REGISTRATION_FORM="registration.forms.RegistrationFormUniqueEmail",
    TIME_ZONE="UTC",
)
django.setup()
urlpatterns = [
    path("accounts/", include("registration.backends.default.urls")),
    path("accounts/", include("allauth.urls")),
    path("allauth/login/", import_string("allauth.account.views.login")),
]


def use(info):
    django_connection.close()
    django_connection.settings_dict.update(
        NAME=info.dbname, USER=info.user, PASSWORD=info.password, HOST=info.host, PORT=info.port
    )


class Django(App):
    users_table = "auth_user"
    times = (("auth_user", "date_joined"), ("account_emailconfirmation", "sent"))

    def __init__(self, postgres, database, sink):
        super().__init__(
            postgres, database, sink, **json.loads(example("applications/django.md", "json", self.application))
        )
        self._first_links = {}
        use(self.db.info)

    @staticmethod
    def install(connection):
        use(connection.info)
        call_command("migrate", verbosity=0)
        django_connection.close()

    def sign_up(self, *names, days=0):
        for name in names:
            form = {"username": name, "email": f"{name}@example.org", "password1": PASSWORD, "password2": PASSWORD}
            assert Client().post(self.sign_up_page, form).status_code == 302
            self._first_links[name] = re.search(r"https?://\S+/accounts/\S+", mail.outbox.pop().body)[0]
        age = timedelta(days=days)
        self.sql("UPDATE auth_user SET date_joined = date_joined - %s WHERE username = ANY(%s)", age, list(names))

    def first_link(self, name):
        return self._first_links[name]

    def erase(self, name):
        apps.get_model("auth.User").objects.get(username=name).delete()

    def _update(self, name, change):
        self.sql(f"UPDATE auth_user SET {change} WHERE username = %s", name)

    def make_staff(self, name):
        self._update(name, "is_staff = true")


class Registration(Django):
    application = "django-registration"
    sign_up_page = "/accounts/register/"

    def follow(self, link):
        Client().get(urlsplit(link).path)

    def is_active(self, name):
        return self.column("SELECT is_active FROM auth_user WHERE username = %s", name) == [True]

    def activating(self, name):
        return self.open_transaction(
            "UPDATE registration_registrationprofile SET activated = true"
            " WHERE user_id = (SELECT id FROM auth_user WHERE username = %s)",
            name,
        )

    def activate_by_hand(self, name):
        self._update(name, "is_active = true")

    def ban(self, name):
        """It is also how an account looks that awaits approval."""
        with self.activating(name):
            self._update(name, "is_active = false")

    def change_address(self, name):
        self.set_email(name, f"new.{name}@example.org")


class Allauth(Django):
    application = "django-allauth"
    sign_up_page = "/accounts/signup/"
    _own_rows = "user_id = (SELECT id FROM auth_user WHERE username = %s)"

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.connections["django_secret_key"] = {"password": SECRET_KEY}

    def follow(self, link):
        Client().post(urlsplit(link).path)

    def is_active(self, name):
        return self.column(f"SELECT verified FROM account_emailaddress WHERE {self._own_rows}", name) == [True]

    def set_email(self, name, address):
        super().set_email(name, address)
        self.sql(f"UPDATE account_emailaddress SET email = %s WHERE {self._own_rows}", address, name)

    def activating(self, name):
        return self.open_transaction(f"UPDATE account_emailaddress SET verified = true WHERE {self._own_rows}", name)

    def activate_by_hand(self, name):
        self.sql(f"UPDATE account_emailaddress SET verified = true WHERE {self._own_rows}", name)

    def ban(self, name):
        self._update(name, "is_active = false")

    def change_address(self, name):
        self.sql(
            f"UPDATE account_emailaddress SET email = 'new.' || email, verified = false WHERE {self._own_rows}", name
        )
