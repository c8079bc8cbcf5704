from pathlib import Path

import pytest
from hypothesis import settings

from mse import plugins

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=30)
settings.load_profile("seeded")

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(autouse=True)
def own_plugins(monkeypatch):
    """What a test registers ends with it."""
    monkeypatch.setattr(plugins, "_registered", plugins.registered())


@pytest.fixture(scope="session")
def shared_data():
    """The folder of real assessments, which are not redistributed with the project."""
    if not SHARED_DATA.is_dir():
        pytest.skip("the real data sets in ../shared/data are absent")
    return SHARED_DATA
