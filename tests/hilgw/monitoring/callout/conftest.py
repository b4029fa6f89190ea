import pytest

from tests.hilgw.monitoring.callout.services import Mail, Webhook


@pytest.fixture(autouse=True)
def no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", "*")


@pytest.fixture
def mail():
    with Mail() as server:
        yield server


@pytest.fixture
def hook():
    with Webhook() as server:
        yield server
