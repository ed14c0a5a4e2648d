"""What an admin can ask of a recalibration."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any, Self
from uuid import UUID

from django.utils import timezone

from cuffless.people.models import User
from cuffless.registry.models import TrainedModel, reads_signals
from cuffless.registry.registering import find_model, require_usable
from estimator import METHODS, InputError


@dataclass(frozen=True)
class Wishes:
    """What is left out stays as it is. `version` goes back to an earlier one, with its method and readings."""

    method: str | None = None
    model: TrainedModel | None = None
    follow_clinic: bool = False
    readings_from: datetime | None = None
    in_force_from: datetime | None = None
    device_id: UUID | None = None
    version: int | None = None

    @classmethod
    def of(cls, by: User, *, method: str | None = None, model_id: UUID | None = None, **others: Any) -> Self:
        """A model is looked for among this admin's, and says which method it is for."""
        model = find_model(by, model_id) if model_id else None
        require_usable(model)
        return cls(method or (model.method if model else None), model, **others)

    @property
    def model_id(self) -> UUID | None:
        return self.model.id if self.model else None

    def __post_init__(self) -> None:
        self._check_method()
        if self.in_force_from and self.in_force_from > timezone.now():
            raise InputError("A recalibration cannot start in the future. Give a past time, or none.")
        if self.version is not None and (self.method or self.follow_clinic or self.readings_from or self.device_id):
            raise InputError(
                "An earlier version has its own method, readings and device. Give either `version` or those."
            )

    def _check_method(self) -> None:
        if self.method is None:
            return
        if self.method not in METHODS:
            raise InputError(f"There is no such method. Choose one of: {', '.join(METHODS)}.")
        if self.follow_clinic:
            raise InputError("The clinic has its own method. Give either `follow_clinic` or a method.")
        if self.model and self.model.method != self.method:
            raise InputError(f"The model {self.model.name} is for the method {self.model.method}. Leave out `method`.")
        if not self.model and reads_signals(self.method):
            raise InputError(
                f"The method {self.method} needs a model. Make one with `cuffless train {self.method}`, "
                "register it, and give its id as `model`."
            )
