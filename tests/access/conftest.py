from datetime import timedelta

import pytest
from django.db import transaction

from cuffless.privacy import trail
from tests.access.world import World


@pytest.fixture
def world(api_as, worker, monkeypatch):
    built = World(api_as, worker)
    # Its requests are rolled back, so what would follow a commit, such as deleting files, must not happen.
    monkeypatch.setattr(transaction, "on_commit", lambda *_, **__: None)
    monkeypatch.setattr(trail, "_REPEATS_WITHIN", timedelta(0))  # So that each request shows its own entry.
    return built
