"""From a registered model to the method that uses it."""

from dataclasses import replace
from functools import lru_cache
from uuid import UUID

import estimator
from cuffless.registry.models import TrainedModel
from estimator.methods.population import Population
from estimator.models.file import Model

_KEPT_LOADED = 8


@lru_cache(_KEPT_LOADED)
def method_of(model_id: UUID) -> estimator.Method:
    """Read once in each process, since the file never changes.

    A population model was tried when it was registered. It is not run here, since only measuring needs that.
    """
    model = TrainedModel.objects.get(id=model_id)
    with model.content.open("rb") as file:
        data = file.read()
    if isinstance(method := estimator.METHODS.get(model.method), Population):
        return replace(method, model=Model.from_bytes(data))
    return estimator.load_method(data)
