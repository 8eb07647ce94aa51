import itertools
from types import SimpleNamespace

import pytest
from chainplan.tasks.search.construct import campaigns, construction


@pytest.fixture
def counted_moves(monkeypatch):
    """The annealing's clock counts its moves, a hundred to the second, so its result does not depend on the machine."""
    readings = itertools.count()
    clock = SimpleNamespace(monotonic=lambda: next(readings) / 100)
    monkeypatch.setattr(campaigns, "time", clock)
    monkeypatch.setattr(construction, "time", clock)
