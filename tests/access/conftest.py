import pytest
from django.db import transaction

from tests.access.world import World


@pytest.fixture
def world(api_as, worker, monkeypatch):
    built = World(api_as, worker)
    # Its requests are rolled back, so what would follow a commit, such as deleting files, must not happen.
    monkeypatch.setattr(transaction, "on_commit", lambda *_, **__: None)
    return built
