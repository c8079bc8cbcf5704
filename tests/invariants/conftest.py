import pytest

from tests.support import exact_pond


@pytest.fixture(scope="module")
def data():
    return exact_pond.sampled()[0]
