"""Django's backend contract, on its own database engine and on Starch, and what is particular to the latter."""

import asyncio
import datetime
import importlib
import pickle

import django_site
import pytest
from browser import Browser
from django.conf import settings
from django.contrib.sessions.backends.base import CreateError, UpdateError
from django.core.exceptions import ImproperlyConfigured
from django.core.management import call_command
from django.test import Client as DjangoClient
from django.test import override_settings
from django_site import DB, STARCH

import starch_client.django


class Pickles:
    dumps, loads = staticmethod(pickle.dumps), staticmethod(pickle.loads)


@pytest.fixture(params=[DB, STARCH], ids=["db", "starch"])
def Store(request):
    with override_settings(SESSION_ENGINE=request.param):
        yield importlib.import_module(request.param).SessionStore


@pytest.fixture(params=["blocking", "async"])
def run(request):
    """Calls a store's method, or its async twin."""
    if request.param == "blocking":
        return lambda store, name, *args: getattr(store, name)(*args)
    return lambda store, name, *args: asyncio.run(getattr(store, f"a{name}")(*args))


@pytest.fixture
def saved(Store):
    store = Store()
    store["a"] = 1
    store.save()
    return store


@pytest.mark.parametrize("method", ["create", "save", "cycle_key"])
def test_an_empty_session_can_be_stored(Store, run, method):
    store = Store()
    run(store, method)
    assert store.modified and run(Store(), "exists", store.session_key)
    assert len(store.session_key) <= 40


def test_loading_an_unknown_key_drops_it_and_creates_nothing(Store, run):
    store = Store("someunknownkey")
    assert (run(store, "load"), store.session_key, store.is_empty()) == ({}, None, True)
    assert not any(run(store, "exists", key) for key in (None, "someunknownkey", "not/a key"))


def test_must_create_takes_a_free_key_only(Store, run, saved):
    with pytest.raises(CreateError):
        run(Store(saved.session_key), "save", True)
    run(Store(key := saved.session_key[::-1]), "save", True)
    assert (Store().exists(key), Store(saved.session_key)["a"]) == (True, 1)


def test_create_copies_the_data_in_hand_and_leaves_the_old_session(Store, run, saved):
    old = saved.session_key
    run(saved, "create")
    assert saved.session_key != old
    assert Store(old).load() == Store(saved.session_key).load() == {"a": 1}


@pytest.mark.parametrize("loaded", [True, False])
def test_cycle_key_moves_the_data(Store, run, saved, loaded):
    old = saved.session_key
    store = saved if loaded else Store(old)
    run(store, "cycle_key")
    assert (Store().exists(old), dict(store.items()), Store(store.session_key).load()) == (False, {"a": 1}, {"a": 1})


@pytest.mark.parametrize("loaded", [True, False])
def test_flush_ends_the_session_and_a_later_write_starts_another(Store, run, saved, loaded):
    old = saved.session_key
    store = saved if loaded else Store(old)
    run(store, "flush")
    assert (Store().exists(old), store.session_key, store.modified) == (False, None, True)
    store["b"] = 2
    run(store, "save")
    assert (store.session_key != old, Store(store.session_key).load()) == (True, {"b": 2})


@pytest.mark.parametrize("deleter", ["itself", "its twin", "a stranger"])
def test_a_deleted_session_is_not_saved_again(Store, run, saved, deleter):
    key = saved.session_key
    store, *args = {"itself": [saved], "its twin": [Store(key)], "a stranger": [Store(), key]}[deleter]
    run(store, "delete", *args)
    assert saved["a"] == 1
    with pytest.raises(UpdateError):
        run(saved, "save")
    assert saved.load() == {}


def test_clear_without_a_load_removes_every_key(Store, run, saved):
    store = Store(saved.session_key)
    store.clear()
    run(store, "save")
    assert (store.session_key, Store(saved.session_key).load()) == (saved.session_key, {})


def test_load_reads_afresh_and_leaves_the_data_in_hand(Store, run, saved):
    other = Store(saved.session_key)
    other["a"] = 2
    other.save()
    assert (run(saved, "load"), saved["a"]) == ({"a": 2}, 1)


def test_a_key_that_is_a_number_comes_back_as_text(Store, saved):
    saved[0] = "zero"
    saved.save()
    assert Store(saved.session_key)["0"] == "zero"


@pytest.mark.parametrize("expiry", [-10, datetime.timedelta(seconds=-10)], ids=["seconds", "timedelta"])
def test_a_session_whose_expiry_has_passed_is_gone(Store, run, saved, expiry):
    run(saved, "set_expiry", expiry)
    run(saved, "save")
    assert Store(saved.session_key).load() == {}


def test_a_serializer_of_the_apps_own_is_used(Store):
    with override_settings(SESSION_SERIALIZER=f"{__name__}.Pickles"):
        store = Store()
        store["day"] = datetime.date(2030, 1, 2)
        store.save()
        assert Store(store.session_key)["day"] == datetime.date(2030, 1, 2)
        with override_settings(SECRET_KEY="another"):
            assert Store(store.session_key).load() == {}


def test_the_test_client_logs_in_and_reaches_its_session(Store):
    client = DjangoClient()
    session = client.session
    session["a"] = 1
    session.save()
    assert client.login(username="ann", password="pass")
    assert (client.get("/me").text, client.session["a"]) == ("ann", 1)
    client.logout()
    assert client.get("/me").text == "AnonymousUser"


def test_clearsessions_works_and_clears_the_old_engine():
    old = importlib.import_module(DB).SessionStore()
    old.set_expiry(-10)
    old.save()
    for engine, left in ((None, True), (DB, False)):
        with override_settings(SESSION_ENGINE=STARCH, STARCH_OLD_SESSION_ENGINE=engine):
            call_command("clearsessions")
        assert old.exists(old.session_key) == left


def test_a_slow_save_does_not_shorten_a_life_that_another_request_lengthened(service):
    store = starch_client.django.SessionStore()
    store.create()
    other = starch_client.django.SessionStore(store.session_key)
    other.set_expiry(10**7)
    other.save()
    store["a"] = 1
    store.save()
    assert service.meta(store.session_key)["expires"] == 10**7


def test_a_change_in_a_streamed_body_is_saved_or_reported(caplog):
    browser = Browser(django_site.site(STARCH))
    browser.get("/stream")
    assert "lost" in caplog.text
    caplog.clear()
    browser.set(a=1)
    browser.get("/stream")
    assert (browser.read("late"), caplog.text) == ("1", "")


def test_an_outage_spares_a_view_that_has_no_use_for_the_session_and_is_a_503_in_middleware_too(relay):
    needing_login = [*settings.MIDDLEWARE, "django.contrib.auth.middleware.LoginRequiredMiddleware"]
    browser = Browser(django_site.site(STARCH))
    browser.set(a=1)
    relay.answer["/begin"] = (503, "the store is down")
    assert browser.get("/plain").status_code == 200
    assert browser.copy(django_site.site(STARCH, MIDDLEWARE=needing_login)).get("/plain").status_code == 503


@pytest.mark.parametrize(
    ("name", "value"),
    [("STARCH_OLD_SESSION_ENGINE", "no.such"), ("STARCH_OLD_SESSION_ENGINE", STARCH), ("STARCH_CLIENT", "http://a")],
)
def test_a_bad_setting_is_refused_by_name(name, value):
    with override_settings(**{name: value}), pytest.raises(ImproperlyConfigured, match=name):
        starch_client.django.SessionStore("somekey123").load()


def test_a_setting_of_the_old_store_is_warned_of():
    with override_settings(SESSION_CACHE_ALIAS="sessions"), pytest.warns(UserWarning, match="SESSION_CACHE_ALIAS"):
        starch_client.django.warn_of_unused_settings()
