"""Runs Debian's python3-django-cas-server on loopback, with its files in the working directory."""

import sys
from wsgiref.simple_server import make_server

import django
from django.conf import settings

settings.configure(
    SECRET_KEY="only for tests",
    ALLOWED_HOSTS=["127.0.0.1"],
    ROOT_URLCONF=__name__,
    STATIC_URL="/static/",
    USE_TZ=True,
    DATABASES={"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": "cas.sqlite"}},
    INSTALLED_APPS=[
        *(f"django.contrib.{name}" for name in ["auth", "contenttypes", "sessions", "messages", "staticfiles"]),
        "cas_server",
    ],
    MIDDLEWARE=[
        "django.contrib.sessions.middleware.SessionMiddleware",
        "django.middleware.csrf.CsrfViewMiddleware",
        "django.contrib.messages.middleware.MessageMiddleware",
    ],
    TEMPLATES=[{"BACKEND": "django.template.backends.django.DjangoTemplates", "APP_DIRS": True}],
    CAS_AUTH_CLASS="cas_server.auth.TestAuthUser",
    CAS_TEST_USER="ada",
    CAS_TEST_PASSWORD="ada-pw",
    CAS_TEST_ATTRIBUTES={"email": "ada@example.org", "groups": ["ADMIN", "R&D"]},
    # With either of these, it would look for a newer version on the network.
    CAS_NEW_VERSION_HTML_WARNING=False,
    CAS_NEW_VERSION_EMAIL_WARNING=False,
)
django.setup()

from cas_server.models import ReplaceAttributName, ServicePattern
from django.core.management import call_command
from django.core.wsgi import get_wsgi_application
from django.urls import include, path

urlpatterns = [path("cas/", include("cas_server.urls", namespace="cas_server"))]

call_command("migrate", verbosity=0)
services = ServicePattern.objects.create(name="tests", pattern=r"^http://127\.0\.0\.1:\d+/", single_log_out=True)
ReplaceAttributName.objects.create(name="*", service_pattern=services)
make_server("127.0.0.1", int(sys.argv[1]), get_wsgi_application()).serve_forever()
