import pytest


@pytest.fixture(autouse=True)
def short_pauses(monkeypatch):
    """The proxy's lapses go by requests and not by time."""
    monkeypatch.setattr("peerwatt.chain.node.rpc._PAUSES", (0.001,) * 6)
