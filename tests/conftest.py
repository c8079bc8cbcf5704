import gc
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

from mse import plugins
from mse.cli.main import main
from mse.collecting import seldom_collecting
from tests.support.small_study import register  # noqa: F401

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=30)
settings.load_profile("seeded")

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(autouse=True, scope="session")
def one_blas_thread():
    """Two test processes share two cores, on which idle BLAS threads would spin."""
    import scipy.linalg  # noqa: F401  (it has a BLAS of its own)

    with threadpool_limits(1):
        yield


@pytest.fixture(autouse=True, scope="session")
def few_collections():
    """Look for cycles as seldom as the command does, and never among what has been imported."""
    gc.freeze()
    with seldom_collecting():
        yield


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


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def command(capsys, monkeypatch, tmp_path):
    """Runs `mse` in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as ending:
            main([str(argument) for argument in arguments])
        return Outcome(ending.value.code or 0, *capsys.readouterr())

    return run
