import pytest

from analytic.chains.explored import pattern


@pytest.fixture(autouse=True)
def fewer_levels_checked(monkeypatch):
    """Checking the usual number of states would take most of these tests' time."""
    monkeypatch.setattr(pattern, "CHEAP", 2800)
    monkeypatch.setattr(pattern, "CHECKED", 1000)
