"""Loading a registered model into the method that uses it."""

from datetime import datetime
from functools import cache, lru_cache
from uuid import UUID

import estimator
from cuffless.registry.models import TrainedModel
from estimator.research import reload_method

_KEPT_LOADED = 8


@lru_cache(_KEPT_LOADED)
def method_of(model_id: UUID) -> estimator.Method:
    """The method with this model, read once in each process since the file never changes."""
    model = TrainedModel.objects.get(id=model_id)
    with model.content.open("rb") as file:
        data = file.read()
    return reload_method(model.method, data)


@cache
def learned_until(model_id: UUID) -> datetime | None:
    """Up to when this model may have been learned from the clinic's readings. It is set once, on registering."""
    return TrainedModel.objects.get(id=model_id).learned_until
