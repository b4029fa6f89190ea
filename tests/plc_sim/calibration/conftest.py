import pytest

from tests.simulated_works import simulated_works


@pytest.fixture(scope="session")
def works():
    return simulated_works(3)
