import pytest

from tests.support import pond


@pytest.fixture(scope="session")
def fit():
    return pond.fit()
