import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference():
    """The folder of real files and outside results, which is not part of the project."""
    beside = Path(__file__).resolve().parents[2] / "shared" / "reference"
    folder = Path(os.environ.get("OTOLITH_REFERENCE", beside))
    if not folder.is_dir():
        reason = f"no reference folder at {folder}; set OTOLITH_REFERENCE to its path"
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)
    return folder


def pytest_collection_modifyitems(items):
    for item in items:
        if "reference" in item.fixturenames:
            item.add_marker(pytest.mark.reference)
