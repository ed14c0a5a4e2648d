"""Which population models must be run on which sessions.

A model's two columns are kept in the session's blocks of features. A set-up lists the models that it needs, so a
patient without one costs no query.
"""

from collections.abc import Callable
from typing import TypeVar
from uuid import UUID

import estimator
from cuffless.recordings.models import Setup
from cuffless.registry.loading import method_of

_Result = TypeVar("_Result")


def models_needed(setup: Setup, start_s: float) -> set[str]:
    """The ids of those that serve a session from this time. One that was replaced before it does not."""
    return {model_id for model_id, until_s in setup.models_until.items() if start_s <= until_s}


def analyse_with(
    model_ids: set[str], analyse: Callable[[list[estimator.Method]], _Result]
) -> tuple[_Result, list[str]]:
    """The analysis, and any warning. A model that cannot be run does not cost the recording its other features."""
    try:
        return analyse([method_of(UUID(each)) for each in sorted(model_ids)]), []
    except estimator.InputError as error:
        if not model_ids:
            raise
        return analyse([]), [f"The chosen model could not be run on this recording. {error}"]
