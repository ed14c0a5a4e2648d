"""Which tables hold patients' data. It is read from the foreign keys, so a new model is audited and exported too."""

from functools import cache
from typing import Any
from uuid import UUID

from django.apps import apps
from django.db.models import Model, QuerySet

from cuffless.people.models import Patient, User


@cache
def patient_paths() -> dict[type[Model], str]:
    """For each such model, the shortest lookup of a row's patient's id. Logins are not among them."""
    paths: dict[type[Model], str] = {Patient: "id"}
    others = [model for model in apps.get_models(include_auto_created=True) if model is not User]
    while found := {model: path for model in others if model not in paths and (path := _path(model, paths))}:
        paths |= found
    return paths


def rows_of(model: type[Model], patient_id: UUID) -> QuerySet[Any]:
    return model._base_manager.filter(**{patient_paths()[model]: patient_id})


def _path(model: type[Model], known: dict[type[Model], str]) -> str | None:
    keys: list[Any] = [field for field in model._meta.concrete_fields if field.related_model in known]
    key = min(keys, key=lambda field: field.null, default=None)
    return key and f"{key.name}__{known[key.related_model]}"
