import pytest

from lifecycle.optimise.plan import run
from lifecycle.optimise.plan.attribution import Attribution


@pytest.fixture
def without_attribution(monkeypatch):
    """A third of a small plan's time goes to its trade-offs, which most tests never read."""
    monkeypatch.setattr(run, "attribute", lambda *_: Attribution())
