import pytest


@pytest.fixture
def no_room_for_a_factor(monkeypatch):
    """As on a graph whose factor is larger than memory."""
    for module in ("inverse", "blocks"):
        monkeypatch.setattr(f"er_adapters.core.solvers.{module}.fits", lambda needed: False)
