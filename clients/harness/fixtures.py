"""The pytest fixtures that all suites share."""

import contextlib

import pytest

from .relay import Relay
from .service import Service

#: A user whose password is "mypass".
ANN = 'realms.default.users.ann.password = "{SSHA}esgz64CpHMo8pMfgIIszP13ft23z/zio04aCwNdm0wc6MDeloMUH4g=="'
PATIENT_CONFIG = f"""
plugins = ["::CookieArgs", "::Lock", "::Authentication", "Test::Counter"]
store = "::Memory"
replace_grace = 600
{ANN}
"""


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """One service with ::CookieArgs, Test::Counter and ::Memory."""
    with Service(tmp_path_factory.mktemp("service")) as running:
        yield running


@pytest.fixture(scope="session")
def patient_service(tmp_path_factory):
    """One service that also has ::Lock and ::Authentication, and whose grace outlasts any test."""
    with Service(tmp_path_factory.mktemp("service"), PATIENT_CONFIG) as running:
        yield running


def _starter(tmp_path_factory):
    with contextlib.ExitStack() as started:
        yield lambda *args, **options: started.enter_context(
            Service(tmp_path_factory.mktemp("service"), *args, **options)
        )


#: Starts a service for one test: `start_service('plugins = [...]\nstore = {...}')`.
start_service = pytest.fixture(_starter, name="start_service")
#: The same, for all the tests of a module.
start_shared_service = pytest.fixture(_starter, name="start_shared_service", scope="module")


@pytest.fixture(scope="session")
def shared_relay():
    with Relay() as running:
        yield running
        running.shutdown()


@pytest.fixture
def relay(shared_relay, service):
    """A relay to `service` that has seen nothing yet."""
    shared_relay.reset(service)
    return shared_relay
