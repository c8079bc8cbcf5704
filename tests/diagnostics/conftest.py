import pytest

from tests.cli.conftest import command  # noqa: F401
from tests.estimators import pond
from tests.small_study import register  # noqa: F401


@pytest.fixture(scope="session")
def fit():
    return pond.fit()
