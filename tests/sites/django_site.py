"""A site with django-registration and djoser. Each request names its database in X-Database."""

import sys
from urllib.parse import urlsplit
from wsgiref.simple_server import make_server

import django
from django.conf import settings
from django.core import mail
from django.core.management import call_command
from django.core.wsgi import get_wsgi_application
from django.db import connection
from django.http import HttpResponse, JsonResponse
from django.urls import include, path

server, port = urlsplit(sys.argv[1]), int(sys.argv[2])
PAGES = {
    "django_registration/activation_email_subject.txt": "Activate",
    "django_registration/activation_email_body.txt": "http://{{ site.domain }}/accounts/activate/"
    "?activation_key={{ activation_key }}",
    **{f"django_registration/{name}_form.html": "{{ form.errors }}" for name in ("registration", "activation")},
}
LOGIN = {"USER": server.username, "PASSWORD": server.password, "HOST": server.hostname, "PORT": server.port}
LOADERS = [("django.template.loaders.locmem.Loader", PAGES), "django.template.loaders.app_directories.Loader"]

settings.configure(
    SECRET_KEY="not-a-secret-but-long-enough-for-the-tests",
    ALLOWED_HOSTS=["127.0.0.1"],
    ROOT_URLCONF=__name__,
    DATABASES={"default": {"ENGINE": "django.db.backends.postgresql", "NAME": "postgres", **LOGIN}},
    INSTALLED_APPS=[
        *(f"django.contrib.{name}" for name in ("auth", "contenttypes", "admin")),
        *("django_registration", "rest_framework", "djoser"),
    ],
    TEMPLATES=[{"BACKEND": "django.template.backends.django.DjangoTemplates", "OPTIONS": {"loaders": LOADERS}}],
    EMAIL_BACKEND="django.core.mail.backends.locmem.EmailBackend",
    PASSWORD_HASHERS=["django.contrib.auth.hashers.MD5PasswordHasher"],
    ACCOUNT_ACTIVATION_DAYS=2,
    DJOSER={"SEND_ACTIVATION_EMAIL": True, "ACTIVATION_URL": "activate/{uid}/{token}"},
    TIME_ZONE="UTC",
)
django.setup()
mail.outbox = []


def migrate(_request):
    call_command("migrate", verbosity=0, skip_checks=True)
    connection.close()
    return HttpResponse()


def outbox(_request):
    bodies, mail.outbox = [each.body for each in mail.outbox], []
    return JsonResponse(bodies, safe=False)


def application(environ, start_response):
    connection.close()
    connection.settings_dict["NAME"] = environ["HTTP_X_DATABASE"]
    return site(environ, start_response)


urlpatterns = [
    path("accounts/", include("django_registration.backends.activation.urls")),
    path("auth/", include("djoser.urls")),
    path("migrate", migrate),
    path("outbox", outbox),
]
site = get_wsgi_application()
make_server("127.0.0.1", port, application).serve_forever()
