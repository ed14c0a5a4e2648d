"""A cohort's stored scores as the report that `cuffless validate` writes, in a fixed number of queries."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC
from itertools import groupby
from operator import attrgetter
from uuid import UUID

from django.db.models import Max, QuerySet
from django.utils.translation import gettext as _

import estimator
from cuffless.calibration.models import Anchor
from cuffless.calibration.scores import PAIRS
from cuffless.core.errors import Conflict
from cuffless.core.times import EARLIEST, LATEST
from cuffless.exports.download import Download
from cuffless.people.models import User
from cuffless.privacy.research.cohort import Cohort, find_cohort, in_words, readings_in
from cuffless.privacy.research.pseudonyms import Disguise
from cuffless.privacy.watching import only_concerns
from cuffless.recordings.models import CuffReading
from cuffless.trends.accuracy import excluded_readings, scores_of
from cuffless.trends.coverage import coverage_of
from cuffless.trends.selection import Selection
from cuffless.validation.summary import as_json
from estimator.validation import ScoredPerson, summarise_study

__all__ = ["FILES", "study_report"]

FILES = {"report.html": "text/html; charset=utf-8", "summary.json": "application/json"}
_ROWS_AT_ONCE = 2000
# A report is made within its request, and so many take seconds and a few hundred megabytes.
_MOST_READINGS = 100_000


def study_report(*, by: User, selection: Selection, file: str) -> Download:
    """One of `FILES`, on those of the selected patients who may take part in research."""
    cohort = find_cohort(by=by, selection=selection)
    cohort.require_members()
    if (count := _readings(cohort).count()) > _MOST_READINGS:
        refusal = _("A report takes %(most)s readings, and these are %(count)s. Choose a tag or a shorter period.")
        raise Conflict(refusal % {"most": f"{_MOST_READINGS:,}", "count": f"{count:,}"})
    methods = sorted(set(scores_of(cohort.patients, selection).values_list("calibration__method", flat=True)))
    if not methods:
        raise Conflict(_("No reading of this selection has a score, so there is nothing to report."))
    # Each reading was scored by the one method that served then, so there is nothing to set side by side.
    people = _people(cohort, " + ".join(methods))
    summary = summarise_study(people, references_only=selection.references_only)
    about, cautions = list(_about(cohort)), list(_cautions(cohort, methods))
    if file == "summary.json":
        text = as_json(summary, about=about, cautions=cautions)
    else:
        from cuffless.validation.report import as_html  # Matplotlib is slow to import, and large.

        text = as_html(summary, title=_("Validation against a cuff"), about=about, cautions=cautions)
    only_concerns(each.id for each in cohort.members)
    return Download(f"{'simulated_' * bool(cohort.simulated)}{file}", FILES[file], [text.encode()])


def _people(cohort: Cohort, label: str) -> list[ScoredPerson]:
    patients, members = cohort.patients, {each.id: each for each in cohort.members}
    anchors = Anchor.objects.filter(reading__in=_readings(cohort).values("id"))
    if kind := cohort.selection.device_kind:
        anchors = anchors.filter(setup__device__kind=kind)
    quality = dict(anchors.values_list("reading_id").annotate(Max("quality")))
    scores = scores_of(patients, cohort.selection).values_list("anchor__reading_id", "age_s", *PAIRS[2:])
    figures = {row[0]: row[1:] for row in scores.iterator(_ROWS_AT_ONCE)}
    in_order = _readings(cohort).order_by("patient_id", "time", "sbp", "dbp").iterator(_ROWS_AT_ONCE)
    people = []
    for patient_id, rows in groupby(in_order, attrgetter("patient_id")):
        true = {row.id: row.as_value() for row in rows}
        disguise = Disguise.of(members[patient_id], list(true.values()))
        own: dict[UUID, estimator.CuffReading] = {key: disguise.reading(each) for key, each in true.items()}
        recorded = {each: quality[key] > 0 for key, each in own.items() if key in quality}
        scored = [_score(each, *figures[key]) for key, each in own.items() if key in figures]
        facts = {name: value for name, value in disguise.facts.items() if value}
        people.append(ScoredPerson(disguise.name, list(own.values()), recorded, {label: scored}, facts))
    return sorted(people, key=attrgetter("name"))


def _readings(cohort: Cohort) -> QuerySet[CuffReading]:
    """The cohort's readings, without those that are not the selection's to score and would count as unanswered."""
    selection, patients = cohort.selection, cohort.patients
    readings = readings_in(selection).filter(patient__in=patients)
    if selection.role and not selection.references_only:  # References need the readings that calibrate.
        readings = readings.filter(role=selection.role)
    if selection.method:
        own = scores_of(patients, selection).values("anchor__reading_id")
        others = scores_of(patients, replace(selection, method=None)).exclude(anchor__reading__in=own)
        readings = readings.exclude(id__in=others.values("anchor__reading_id"))
    return readings


def _score(reading: estimator.CuffReading, age_s: float, *mmhg: float) -> estimator.Score:
    estimate, low, high, hold, newest = zip(mmhg[::2], mmhg[1::2], strict=True)
    return estimator.Score(reading, estimate, low, high, hold, age_s, newest)


def _about(cohort: Cohort) -> Iterator[tuple[str, str]]:
    selection, patients = cohort.selection, cohort.patients
    yield _("source"), _("A Cuffless server's scores, each by the calibration that was fitted before its reading")
    yield _("selection"), "; ".join(_limits(selection)) or _("all patients, all time")
    yield _("consent"), cohort.consent
    if cohort.left_out:
        yield _("patients not counted below"), in_words(cohort.left_out)
    yield _("readings excluded by staff"), str(excluded_readings(patients, selection).count())
    if (share := coverage_of(patients, selection).share) is not None:
        yield _("time worn with an estimate"), f"{share:.0%}"


def _limits(selection: Selection) -> Iterator[str]:
    if selection.patient_id:
        yield _("one patient")
    named = {_("tag"): selection.tag, _("device"): selection.device_kind, _("method"): selection.method}
    yield from (f"{name} {value}" for name, value in {**named, _("role"): selection.role}.items() if value)
    for name, edge in (_("from"), selection.start), (_("before"), selection.end):
        if edge not in (EARLIEST, LATEST):
            yield f"{name} {edge.astimezone(UTC):%Y-%m-%d %H:%M} UTC"


def _cautions(cohort: Cohort, methods: list[str]) -> Iterator[str]:
    if cohort.simulated:
        counts = {"simulated": cohort.simulated, "all": len(cohort.members)}
        yield _("Simulated patients: %(simulated)d of %(all)d. They say nothing about accuracy on people.") % counts
    if len(methods) > 1:
        yield _("Different methods scored different readings, and are pooled. Select one method to see it alone.")
    if cohort.selection.start != EARLIEST:
        yield _("Readings from before the period may have calibrated, and are not counted here.")
