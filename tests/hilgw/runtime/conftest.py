import pytest

from hilgw.controllers.pid import Pid


@pytest.fixture
def seen(monkeypatch):
    """Every measurement that the controller is given."""
    values = []
    for name in ("step", "track"):
        method = getattr(Pid, name)
        monkeypatch.setattr(
            Pid,
            name,
            lambda self, step, m=method: (values.append(step.inputs["pv"]), m(self, step))[1],
        )
    return values
