"""One Django project, on any session engine. This module is its URL configuration too."""

import atexit
import contextlib
import shutil
import tempfile

import django
from browser import SECRET, Site, perform
from django.conf import settings
from django.core.handlers.asgi import ASGIHandler
from django.core.handlers.wsgi import WSGIHandler
from django.core.management import call_command
from django.http import HttpResponse, StreamingHttpResponse
from django.test import override_settings
from django.urls import path
from starlette.testclient import TestClient

STARCH = "starch_client.django"
DB = "django.contrib.sessions.backends.db"

FOLDER = tempfile.mkdtemp(prefix="starch-django-")
atexit.register(shutil.rmtree, FOLDER)
settings.configure(
    SECRET_KEY=SECRET,
    ALLOWED_HOSTS=["a.test", "testserver"],
    ROOT_URLCONF=__name__,
    STATIC_URL="/static/",
    DATABASES={
        "default": {
            "ENGINE": "django.db.backends.sqlite3",
            "NAME": f"{FOLDER}/db",
            "OPTIONS": {"init_command": "PRAGMA synchronous = OFF"},
        }
    },
    PASSWORD_HASHERS=["django.contrib.auth.hashers.MD5PasswordHasher"],
    INSTALLED_APPS=[f"django.contrib.{app}" for app in ("admin", "auth", "contenttypes", "sessions", "messages")],
    MESSAGE_STORAGE="django.contrib.messages.storage.session.SessionStorage",
    MIDDLEWARE=[
        "django.contrib.sessions.middleware.SessionMiddleware",
        "django.middleware.csrf.CsrfViewMiddleware",
        "django.contrib.auth.middleware.AuthenticationMiddleware",
        "django.contrib.messages.middleware.MessageMiddleware",
    ],
    TEMPLATES=[
        {
            "BACKEND": "django.template.backends.django.DjangoTemplates",
            "APP_DIRS": True,
            "OPTIONS": {
                "context_processors": [
                    "django.template.context_processors.request",
                    "django.contrib.auth.context_processors.auth",
                    "django.contrib.messages.context_processors.messages",
                ]
            },
        }
    ],
)
django.setup()

from django.contrib import admin, auth  # noqa: E402 (these need the settings)

call_command("migrate", verbosity=0)
User = auth.get_user_model()
for name in ("ann", "bob"):
    User.objects.create_superuser(name, password="pass")


def do(request):
    headers = {"Cache-Control": request.GET["cache"]} if "cache" in request.GET else {}
    body = perform(request.GET["number"], request.session)
    return HttpResponse(body, status=int(request.GET.get("status", 200)), headers=headers)


def login(request, name):
    auth.login(request, User.objects.get(username=name))
    return HttpResponse()


def stream(request):
    def chunks():
        yield "begun"
        request.session["late"] = 1

    return StreamingHttpResponse(chunks())


async def in_async(request, step):
    if step == "login":
        await auth.alogin(request, await User.objects.aget(username="ann"))
    elif step == "logout":
        await auth.alogout(request)
    else:
        await request.session.aset("visits", await request.session.aget("visits", 0) + 1)
    return HttpResponse(f"{await auth.aget_user(request)} {await request.session.aget('visits')}")


urlpatterns = [
    path("do", do),
    path("login/<name>", login),
    path("logout", lambda request: HttpResponse(auth.logout(request))),
    path("me", lambda request: HttpResponse(str(request.user))),
    path("plain", lambda request: HttpResponse()),
    path("stream", stream),
    path("async/<step>", in_async),
    path("admin/", admin.site.urls),
]


def site(engine, asgi=False, **changed):
    """The settings are in force during each request."""
    changed["SESSION_ENGINE"] = engine
    with override_settings(**changed):
        app, name = ASGIHandler() if asgi else WSGIHandler(), settings.SESSION_COOKIE_NAME
    plain = Site(lambda: TestClient(app, "https://a.test"), name) if asgi else Site.of_wsgi(app, name)
    plain.around = lambda: _in_force(changed)
    return plain


@contextlib.contextmanager
def _in_force(changed):
    """Requests that overlap share the settings of the first, so a test of those holds `around` itself."""
    if all(getattr(settings, name, None) == value for name, value in changed.items()):
        yield
    else:
        with override_settings(**changed):
            yield
