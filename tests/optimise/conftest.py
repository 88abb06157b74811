import pytest

from lifecycle.optimise.plan import run
from lifecycle.optimise.plan.attribution import Attribution
from lifecycle.optimise.plan.bound import Bound


@pytest.fixture
def without_attribution(monkeypatch):
    """A third of a small plan's time goes to its trade-offs, which most tests never read."""
    monkeypatch.setattr(run, "attribute", lambda *_: Attribution())


@pytest.fixture
def without_bound(monkeypatch):
    """Another third goes to its bound."""
    monkeypatch.setattr(run, "lower_bound", lambda *_: Bound(None, ""))
