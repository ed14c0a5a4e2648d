"""A clinician's patients, ordered by need."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple
from uuid import UUID

from django.db.models import Max, QuerySet
from django.utils import timezone

from cuffless.monitoring.alerts import open_alerts
from cuffless.monitoring.models import Alert, AlertKind, AlertStatus, SetupState
from cuffless.monitoring.states import current_state, current_states
from cuffless.people.access import Action, require, visible_patients
from cuffless.people.models import Patient, User
from cuffless.recordings.models import CuffReading, Device, Session
from cuffless.review.marks import last_reviews, still_holds
from cuffless.review.models import Review
from cuffless.trends.overview import PLACE, Overview, overviews, rankings
from estimator import State

_ARRIVALS = (Session, "created_at"), (CuffReading, "created_at"), (Device, "last_seen_at")
_RANKS = {kind: place for place, kind in enumerate(AlertKind.values)}


class Ranking(NamedTuple):
    """What orders and filters the list. It is made for every patient, and an `Entry` only for those on a page."""

    id: UUID
    name: str
    alert_rank: int
    reviewed: bool
    calibrated: bool
    sbp: float
    enough_data: bool

    @property
    def has_alerts(self) -> bool:
        return self.alert_rank < len(_RANKS)


@dataclass(frozen=True)
class Entry:
    """One patient's row on a page of the worklist.

    `alerts` are the open ones, the most pressing first. `reviewed` says whether `review` still holds.
    """

    patient: Patient
    alerts: list[Alert]
    calibration: SetupState
    overview: Overview
    review: Review | None
    reviewed: bool


def worklist(user: User, *, days: int) -> list[Ranking]:
    """The ranking of everyone whom the user may see, in order of need and in a fixed number of queries."""
    require(user, Action.REVIEW)
    patients, now = visible_patients(user), timezone.now()
    rows = list(patients.values_list("id", "name", "review__at", current_state(), *PLACE))
    recent, alerts = rankings(patients, {row[0]: row[4:] for row in rows}, days=days), _open_alerts(patients)
    found = []
    for (key, name, reviewed_at, state, *_), (sbp, enough) in zip(rows, recent, strict=True):
        own = alerts.get(key, ())
        rank = min(_RANKS[alert.kind] for alert in own) if own else len(_RANKS)
        reviewed = bool(reviewed_at) and still_holds(Review(at=reviewed_at), own, now)
        found.append(Ranking(key, name, rank, reviewed, state == State.GOOD, sbp, enough))
    return sorted(found, key=_need)


def entries(shown: Iterable[Ranking], *, days: int) -> list[Entry]:
    """The entries for some of a `worklist`, in the same order and a fixed number of queries."""
    reviewed = {each.id: each.reviewed for each in shown}
    patients = Patient.objects.in_bulk(reviewed)
    alerts, states, reviews = open_alerts(patients), current_states(patients), last_reviews(patients)
    recent = overviews(patients.values(), days=days)
    return [
        Entry(patients[key], alerts[key], states[key], recent[key], reviews.get(key), holds)
        for key, holds in reviewed.items()
        if key in patients
    ]


def last_syncs(patient_ids: Iterable[UUID]) -> dict[UUID, datetime]:
    """When a recording, a reading or word from a device last arrived, for those who have sent any."""
    ids = list(patient_ids)
    found: list[tuple[UUID, datetime]] = []
    for model, field in _ARRIVALS:
        found += model._default_manager.filter(patient__in=ids).values_list("patient_id").annotate(at=Max(field))
    return dict(sorted(each for each in found if each[1]))


def _open_alerts(patients: QuerySet[Patient]) -> dict[UUID, list[Any]]:
    found = defaultdict(list)
    alerts = Alert.objects.filter(status=AlertStatus.OPEN, patient__in=patients)
    for alert in alerts.values_list("patient_id", "kind", "created_at", "snoozed_until", named=True):
        found[alert.patient_id].append(alert)
    return found


def _need(each: Ranking) -> tuple[object, ...]:
    # The mark does not move an open alert down the list: only acknowledging or snoozing it does.
    return each.alert_rank, each.reviewed, each.calibrated, -each.sbp, each.name.casefold(), each.id
