import pytest

from .streams import make_segments, stored


@pytest.fixture(scope="package")
def segments():
    return make_segments()


@pytest.fixture(scope="package")
def master(segments):
    return stored(segments)
