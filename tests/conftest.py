import os

# Tests share two cores with the servers that they start; spinning thread pools would starve both.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import HealthCheck, settings

import tonebrush

from .models import random_model
from .servers import Stack

settings.register_profile(
    "quick", max_examples=40, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")
SLOWEST_FILES = ("test_quality", "test_training", "test_packaging", "test_faults", "test_topology", "test_partials")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Run the tests of the shared servers in one process, so that those start once, and start long work first."""
    need_servers = {item.path for item in items if "stack" in item.fixturenames}
    items.sort(key=lambda item: (item.path not in need_servers, item.path.stem not in SLOWEST_FILES))
    for item in items:
        item.add_marker(pytest.mark.xdist_group("servers" if item.path in need_servers else item.path.stem))


@pytest.fixture(scope="session")
def client():
    """The shipped models, in-process. Calls get classic."""
    return tonebrush.local()


@pytest.fixture(scope="session")
def studio(client):
    """The same server and sessions. Calls get studio."""
    return tonebrush.Client(client._transport, "studio")


@pytest.fixture(scope="session")
def other_model(tmp_path_factory):
    return random_model(tmp_path_factory.mktemp("other"), instruments=("kazoo", "mallet", "organ"))


@pytest.fixture(scope="session")
def stack(tmp_path_factory):
    """`tonebrush up`, with the page."""
    with Stack(tmp_path_factory.mktemp("stack")) as running:
        yield running


@pytest.fixture
def remote(stack):
    with tonebrush.connect(stack.address) as connected:
        yield connected
