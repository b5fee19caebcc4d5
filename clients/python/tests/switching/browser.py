"""A browser that notes what it sees, and the sites that it visits."""

import contextlib
import inspect
import itertools
import time
from concurrent.futures import ThreadPoolExecutor
from email.utils import parsedate_to_datetime

import anyio.from_thread
import httpx

SECRET = "secret-for-tests"
EPOCH = "01 Jan 1970"
DAY = 24 * 60 * 60
#: What each site's /do runs, by the number in its query. It is given the session, and its result's repr is the body.
ACTIONS = {}
_numbers = itertools.count()


def perform(number, session):
    return repr(ACTIONS[int(number)](session))


def settled(result):
    """The result of one of Starch's methods, which a sync handler of Starlette's must have the loop await."""
    return anyio.from_thread.run(lambda: result) if inspect.isawaitable(result) else result


def meanwhile(function, *args):
    """Makes another request from inside a view, in a thread so that no context is shared."""
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(function, *args).result()


def attributes_of(line):
    """A Set-Cookie as a browser reads it, with its life in whole minutes and without its value."""
    (name, _), *rest = [part.strip().partition("=")[::2] for part in line.split(";")]
    found = {key.lower(): value for key, value in rest}
    if "expires" in found:
        found["expires"] = max(0, round((parsedate_to_datetime(found["expires"]).timestamp() - time.time()) / 60))
    if "max-age" in found:
        found["max-age"] = round(int(found["max-age"]) / 60)
    if EPOCH in line:
        found.pop("httponly", None)  # It means nothing on a cookie that is being deleted.
    return {"name": name, **found}


class Site:
    """An app, with the name of its session's cookie and a way to make an HTTP client for it."""

    def __init__(self, connect, cookie="session", app=None):
        self.connect, self.cookie, self.app = connect, cookie, app
        #: What must be in force during a request.
        self.around = contextlib.nullcontext

    @classmethod
    def of_wsgi(cls, app, cookie="session"):
        return cls(lambda: httpx.Client(transport=httpx.WSGITransport(app), base_url="https://a.test"), cookie, app)


class Browser:
    def __init__(self, site, cookie=None):
        self.site = site
        self.jar = {site.cookie: cookie} if cookie else {}
        #: Sent with every request.
        self.headers = {}
        self.seen = []

    @property
    def cookie(self):
        return self.jar.get(self.site.cookie)

    def copy(self, site=None):
        """Another browser with the cookies that this one has now."""
        other = Browser(site or self.site)
        other.jar = dict(self.jar)
        return other

    def request(self, method, path, **options):
        headers = {"Cookie": "; ".join(f"{name}={value}" for name, value in self.jar.items())} if self.jar else {}
        with self.site.around(), contextlib.closing(self.site.connect()) as client:
            headers |= self.headers | options.pop("headers", {})
            response = client.request(method, path, headers=headers, follow_redirects=False, **options)
        lines = response.headers.get_list("Set-Cookie")
        for line in lines:
            name, _, value = line.strip().partition(";")[0].partition("=")
            self.jar[name] = value
            if EPOCH in line:
                del self.jar[name]
        response.set_cookies = [attributes_of(line) for line in lines]
        response.cookie = next((one for one in response.set_cookies if one["name"] == self.site.cookie), None)
        vary = {part.strip() for part in response.headers.get("Vary", "").split(",")}
        self.seen.append((path.partition("?")[0], response.status_code, response.set_cookies, vary))
        return response

    def get(self, path, **options):
        return self.request("GET", path, **options)

    def post(self, path, **data):
        return self.request("POST", path, data=data)

    def do(self, action, origin="", **query):
        """Runs a function of the session in a view. `status` and `cache` set the response's."""
        ACTIONS[number := next(_numbers)] = action
        response = self.get(f"{origin}/do", params={"number": number, **query})
        self.seen.append(response.text)
        return response

    def set(self, **values):
        return self.do(lambda session: session.update(values))

    def read(self, key):
        return self.do(lambda session: session.get(key)).text


def compare(scenario, real, dropin):
    """Runs a scenario on both sites, and checks that the browser saw the same."""
    browsers = Browser(real), Browser(dropin)
    for browser in browsers:
        scenario(browser)
    assert browsers[0].seen
    assert browsers[1].seen == browsers[0].seen
