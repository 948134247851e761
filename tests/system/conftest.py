"""Fixtures for the tests that run the program itself. RANKFS_BUILD names the build directory."""

import os

import pytest

import harness


@pytest.fixture
def box(tmp_path):
    sandbox = harness.Sandbox(tmp_path)
    yield sandbox
    sandbox.close()


@pytest.fixture
def shared_data():
    """Other people's data, which the project does not ship."""
    folder = os.environ.get("RANKFS_DATA", harness.SOURCE.parent / "shared" / "data")
    if not os.path.isdir(folder):
        pytest.skip("the real data sets are absent: RANKFS_DATA names their folder")
    return harness.Path(folder)
