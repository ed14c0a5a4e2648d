"""Registering, finding and retiring a clinic's models."""

import hashlib
from datetime import datetime
from typing import Any
from uuid import UUID

from django.core.files import File
from django.core.files.base import ContentFile
from django.core.files.storage import default_storage
from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

import estimator
from cuffless.core.errors import Conflict, NotFound, TooLarge
from cuffless.core.storage import plain_name, store
from cuffless.people.access import Action, may, require
from cuffless.people.audit import record_clinic_change
from cuffless.people.models import User
from cuffless.registry.models import Adoption, ClinicChoice, PatientChoice, TrainedModel
from cuffless.registry.origin import describe
from estimator.methods import Adaptive

MAX_MODEL_BYTES = 128 * 2**20  # A model is checked within the request, and every worker holds it in memory.


def register_model(
    *, by: User, file: File, name: str = "", learned_until: datetime | None = None
) -> tuple[TrainedModel, bool]:
    """The model, and whether it is new. The same bytes again are the same model, which is then no longer retired.

    `learned_until` is for a model that was learned from the clinic's readings up to then, and so must not score them.
    """
    require(by, Action.MANAGE_MODELS)
    check_model_size(file.size or 0)
    data = b"".join(file.chunks())
    key = {"clinic_id": by.clinic_id, "sha256": hashlib.sha256(data).hexdigest()}
    facts = _checked(data, plain_name(file.name or ""))
    if learned_until:
        facts["learned_until"] = learned_until
    if known := TrainedModel.objects.filter(**key).first():
        return _bring_back(by, known), False
    path = store(f"models/{by.clinic_id}/{key['sha256']}", ContentFile(data))
    facts |= {"registered_by": by, "name": name or plain_name(file.name or ""), "size": len(data), "content": path}
    with transaction.atomic():
        model, created = TrainedModel.objects.get_or_create(**key, defaults=facts)
        if created:
            record_clinic_change(by=by, summary=f"Registered the model {model.name}", subject_id=model.id)
    if model.content.name != path:
        default_storage.delete(path)
    return model, created


def check_model_size(size_bytes: int) -> None:
    if size_bytes > MAX_MODEL_BYTES:
        raise TooLarge(
            f"The model is {size_bytes:,} bytes, over the limit of {MAX_MODEL_BYTES:,}. Train a smaller one."
        )


def visible_models(user: User) -> QuerySet[TrainedModel]:
    models = TrainedModel.objects.filter(clinic__users=user)
    return models if may(user, Action.MANAGE_MODELS) else models.none()


def find_model(user: User, model_id: UUID) -> TrainedModel:
    if model := visible_models(user).filter(id=model_id).first():
        return model
    raise NotFound("There is no such model among those that you may see.")


def require_usable(model: TrainedModel | None) -> None:
    if model and model.retired_at:
        raise Conflict(f"The model {model.name} is retired. Choose another, or register its file again.")


@transaction.atomic
def retire_model(*, by: User, model_id: UUID) -> None:
    """Retire a model, so that it can no longer be chosen. The estimates that it gave stay."""
    model = find_model(by, model_id)
    if adoption := Adoption.objects.filter(model=model, stopped_at=None).first():
        raise Conflict(f"The model {model.name} is adopted for {adoption.device_kind}. Stop using it first.")
    if ClinicChoice.objects.filter(model=model).exists():
        raise Conflict(f"The clinic uses {model.name}. Recalibrate all patients with another method first.")
    if patients := PatientChoice.objects.filter(model=model).count():
        raise Conflict(f"Patients who use {model.name}: {patients}. Recalibrate them with another method first.")
    if TrainedModel.objects.filter(id=model.id, retired_at=None).update(retired_at=timezone.now(), retired_by=by):
        record_clinic_change(by=by, summary=f"Retired the model {model.name}", subject_id=model.id)


@transaction.atomic
def _bring_back(by: User, model: TrainedModel) -> TrainedModel:
    if TrainedModel.objects.filter(id=model.id).exclude(retired_at=None).update(retired_at=None, retired_by=None):
        record_clinic_change(by=by, summary=f"Registered the retired model {model.name} again", subject_id=model.id)
    model.refresh_from_db()
    return model


def _checked(data: bytes, name: str) -> dict[str, Any]:
    try:
        method = estimator.load_method(data)
    except estimator.InputError as error:
        raise error.after(f"{name}:") from error
    # Nothing shows whose readings taught a sensor's file. They may be this clinic's own, exported as a study.
    from_cuffs = isinstance(method, Adaptive) and method.prior and method.prior.sensor
    return {"method": method.name, "learned_until": timezone.now() if from_cuffs else None, **describe(method, data)}
