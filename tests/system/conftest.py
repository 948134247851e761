"""Fixtures for the tests that run the program itself. RANKFS_BUILD names the build directory."""

import os
import signal

import pytest

import harness

# A shell's background job and nohup ignore these, and what we run would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)
signal.signal(signal.SIGQUIT, signal.SIG_DFL)
signal.signal(signal.SIGHUP, signal.SIG_DFL)


@pytest.fixture
def box(tmp_path):
    sandbox = harness.Sandbox(tmp_path)
    yield sandbox
    sandbox.close()


@pytest.fixture
def one_core():
    """For two processes that take turns. Waking a second core for each turn is slow."""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, [min(cores)])
    yield
    os.sched_setaffinity(0, cores)


def pytest_collection_modifyitems(items):
    """Spreads the slow tests over the first half, so that no worker has them all at the end."""
    slow = [item for item in items if item.get_closest_marker("slow")]
    items[:] = [item for item in items if item not in slow]
    for place, item in enumerate(reversed(slow)):
        items.insert(place * len(items) // (2 * len(slow)), item)


@pytest.fixture
def shared_data():
    """Other people's data, which the project does not ship."""
    folder = os.environ.get("RANKFS_DATA", harness.SOURCE.parent / "shared" / "data")
    if not os.path.isdir(folder):
        pytest.skip("the real data sets are absent: RANKFS_DATA names their folder")
    return harness.Path(folder)
