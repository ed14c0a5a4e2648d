"""A clinician's patients, ordered by need."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple
from uuid import UUID

from django.db.models import Max, QuerySet
from django.utils import timezone

from cuffless.monitoring.alerts import RANKS, ongoing_alerts
from cuffless.monitoring.models import Alert, AlertStatus, SetupState
from cuffless.monitoring.states import current_states, needing_calibration
from cuffless.people.access import Action, require, visible_patients
from cuffless.people.models import Patient, User
from cuffless.people.search import folded, matching
from cuffless.recordings.models import CuffReading, Device, Session
from cuffless.review.marks import holding, last_reviews
from cuffless.review.models import Review
from cuffless.trends.overview import PLACE, Overview, overviews, rankings
from cuffless.trends.thresholds import thresholds_in
from estimator.summaries import HomeMeans, Level

_ARRIVALS = (Session, "created_at"), (CuffReading, "created_at"), (Device, "last_seen_at")


class Ranking(NamedTuple):
    """What orders and filters the list. It is made for every patient, and an `Entry` only for those on a page.

    `above_mmhg` is how far the cuff's mean is over the patient's threshold, or -1 where it is not high. `sbp` is the
    cuff's mean, or without one the estimates'.
    """

    id: UUID
    name: str
    discharged: bool
    alert_rank: int
    reviewed: bool
    above_mmhg: float
    needs_calibrating: bool
    sbp: float
    enough_data: bool

    @property
    def has_alerts(self) -> bool:
        return self.alert_rank < len(RANKS)


@dataclass(frozen=True)
class Entry:
    """One patient's row on a page of the worklist.

    `alerts` are the ongoing ones, the most pressing first. `reviewed` says whether `review` still holds.
    """

    patient: Patient
    alerts: list[Alert]
    calibration: SetupState
    overview: Overview
    review: Review | None
    reviewed: bool


def worklist(user: User, *, days: int, search: str = "", tag: str = "") -> list[Ranking]:
    """The ranking of the matching patients whom the user may see, in order of need and in a few queries."""
    require(user, Action.REVIEW)
    patients = matching(visible_patients(user), search=search, tag=tag)
    rows = list(patients.values_list("id", "name", "discharged", *PLACE))
    recent = rankings(patients, {row[0]: row[3:] for row in rows}, days=days)
    ranks, wanting, limits = _alert_ranks(patients), needing_calibration(patients), _limits(user, patients)
    reviews = Review.objects.filter(holding(timezone.now()), patient__in=patients)
    reviewed, found = set(reviews.values_list("patient_id", flat=True)), []
    for (key, name, discharged, *_), (home, sbp, enough) in zip(rows, recent, strict=True):
        above, rank = _above(home, limits[key]), ranks.get(key, len(RANKS))
        found.append(Ranking(key, name, discharged, rank, key in reviewed, above, key in wanting, sbp, enough))
    return sorted(found, key=_need)


def entries(shown: Iterable[Ranking], *, days: int) -> list[Entry]:
    """The entries for some of a `worklist`, in the same order and a fixed number of queries."""
    reviewed = {each.id: each.reviewed for each in shown}
    patients = Patient.objects.select_related("clinic").in_bulk(reviewed)
    alerts, states, reviews = ongoing_alerts(patients), current_states(patients), last_reviews(patients)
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


def _alert_ranks(patients: QuerySet[Patient]) -> dict[UUID, int]:
    """For those who have an open alert, the rank of the most pressing."""
    alerts = Alert.objects.filter(status=AlertStatus.OPEN, patient__in=patients).values_list("patient_id", "kind")
    return dict(sorted(((key, RANKS[kind]) for key, kind in alerts), key=lambda each: -each[1]))


def _limits(user: User, patients: QuerySet[Patient]) -> dict[UUID, Level]:
    """From where each patient's home pressure is high."""
    assert user.clinic
    usual = thresholds_in(user.clinic).day
    adjusted = patients.exclude(adjusted_thresholds={}).values_list("id", "adjusted_thresholds")
    return defaultdict(lambda: usual, {key: thresholds_in(user.clinic, own).day for key, own in adjusted})


def _above(home: HomeMeans, limit: Level) -> float:
    return max(round(home.sbp or 0) - limit.sbp, round(home.dbp or 0) - limit.dbp, -1)


def _need(each: Ranking) -> tuple[object, ...]:
    # The mark does not move an open alert down the list: only acknowledging or snoozing it does.
    first = each.alert_rank, each.discharged, each.reviewed, -each.above_mmhg
    return *first, not each.needs_calibrating, -each.sbp, folded(each.name), each.id
