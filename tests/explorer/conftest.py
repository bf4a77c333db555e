import pytest

from sweep.explorer import mapping


@pytest.fixture(autouse=True)
def without_pauses(monkeypatch):
    monkeypatch.setattr(mapping, "_REST", 0)
    monkeypatch.setattr(mapping, "POLL_SECONDS", 0.05)
