import os
from pathlib import Path

import pytest
from hypothesis import settings

# Set before JAX starts; the tests' subprocesses inherit it.
os.environ["JAX_PLATFORMS"] = "cpu"

SHARED = Path(__file__).resolve().parents[2] / "shared" / "data"

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    for item in items:
        if "shared" in item.fixturenames:
            item.add_marker(pytest.mark.shared_data)


@pytest.fixture(scope="session")
def shared():
    """The folder of real files. A test that asks for it carries the marker `shared_data`."""
    if not SHARED.is_dir():
        pytest.skip("the real files in ../shared/data are absent")
    return SHARED
