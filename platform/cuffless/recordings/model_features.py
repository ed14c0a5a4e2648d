"""Which population models must be run on which sessions, which signals they need, and running them.

A model's two columns are kept in the session's blocks of features. A set-up lists the models that it needs, so a
patient without one costs no query.
"""

from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import TypeVar
from uuid import UUID

import devices
import estimator
from cuffless.recordings.models import Setup
from cuffless.registry.loading import method_of
from devices.joining import has_both
from estimator.methods import needs_ecg

_Result = TypeVar("_Result")


def models_needed(setup: Setup, start_s: float) -> set[str]:
    """The ids of the models that serve a session from this time. One that was replaced before it does not."""
    return {model_id for model_id, until_s in setup.models_until.items() if start_s <= until_s}


def ppg_is_enough(model_ids: Iterable[str]) -> bool:
    """Whether one of these models needs no ECG."""
    for each in model_ids:
        with suppress(estimator.InputError):  # One that no longer loads reads nothing.
            if not needs_ecg(method_of(UUID(each))):
                return True
    return False


def require_signals(setup: Setup, recordings: list[estimator.Recording]) -> list[estimator.Recording]:
    """The recordings that have what one of the set-up's methods needs."""
    model_ids = models_needed(setup, min(each.start_s for each in recordings))
    alone = not all(map(has_both, recordings)) and ppg_is_enough(model_ids)
    return devices.require_ppg(recordings) if alone else devices.require_both(recordings)


def analyse_with(
    model_ids: set[str], analyse: Callable[[list[estimator.Method]], _Result]
) -> tuple[_Result, list[str]]:
    """The analysis, and any warning. A model that cannot be run does not cost the recording its other features."""
    try:
        return analyse([method_of(UUID(each)) for each in sorted(model_ids)]), []
    except estimator.InputError as error:
        if not model_ids:
            raise
        with suppress(estimator.InputError):
            return analyse([]), [f"The chosen model could not be run on this recording. {error}"]
        raise
