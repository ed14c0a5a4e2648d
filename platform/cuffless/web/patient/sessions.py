"""A patient's sessions: listing them, showing one's signals, re-timing and deleting it."""

from collections.abc import Sequence
from typing import Any
from uuid import UUID

from django.contrib import messages
from django.core.paginator import Paginator
from django.db.models import Avg, Count
from django.db.models.functions import Coalesce
from django.http import HttpResponse, JsonResponse
from django.shortcuts import redirect, render
from django.utils import timezone
from django.utils.translation import gettext as _
from django.views.decorators.http import require_POST, require_safe

from cuffless.calibration.anchors import all_warnings
from cuffless.calibration.models import CALIBRATION_FREE, Estimate
from cuffless.people.models import Patient
from cuffless.recordings import corrections
from cuffless.recordings.models import Session, SessionStatus
from cuffless.recordings.receipts import follow_session
from cuffless.recordings.separate_uploads import other_halves
from cuffless.web.editing import editing
from cuffless.web.own.contents import page_url
from cuffless.web.pages import Gone, Request, page, patient_page, refusals
from cuffless.web.patient import words
from cuffless.web.patient.forms import RetimeForm
from cuffless.web.patient.lookup import chart_reply, find
from cuffless.web.patient.waves import waves_of, withheld_stretches

_PER_PAGE = 25
_SESSIONS = Session.objects.select_related("setup__device").prefetch_related("originals")


@patient_page
@require_safe
def sessions(request: Request, patient: Patient) -> HttpResponse:
    newest_first = _SESSIONS.filter(patient=patient).order_by(Coalesce("start", "created_at").desc(), "id")
    shown = Paginator(newest_first, _PER_PAGE).get_page(request.GET.get("page"))
    totals = _totals(list(shown))
    rows = [(each, _length_s(each), totals.get(each.id)) for each in shown]
    return render(request, "web/patient/sessions.html", {"patient": patient, "sessions": shown, "rows": rows})


@page
def session(request: Request, session_id: UUID) -> HttpResponse:
    with editing(request, find(request, _SESSIONS, session_id).patient):
        found = find(request, _SESSIONS, session_id)
        form = RetimeForm(found, request.POST if request.method == "POST" else None)
        if form.is_valid():
            with refusals(request, form):
                changed = corrections.retime_session(by=request.user, session=found, **form.changes())[1]
                if changed and "change" in request.GET:  # It came from an upload's outcome, and goes back there.
                    follow_session(by=request.user, session=found)
                    return redirect(f"{page_url(request.user, found.patient)}#top")
                messages.info(request, _("The files are being read anew.") if changed else _("Nothing was changed."))
                return redirect("session", found.id)
    timezone.activate(zone := found.patient.lived_zone(found.time_zone))
    stretches = withheld_stretches([found, *other_halves(found)])
    withheld = [(each.start.timestamp(), each.end.timestamp(), each.reason) for each in stretches]
    context = {
        "patient": found.patient,
        "session": found,
        "zone": zone.key,
        "warnings": all_warnings(found),
        "length_s": _length_s(found),
        "totals": _totals([found]).get(found.id),
        "stretches": stretches,
        "has_signals": found.status in (SessionStatus.DONE, SessionStatus.FAILED) and not found.files_expired,
        "waves": {"zone": zone.key, "withheld": withheld, "words": words.WAVES},
        "form": form,
    }
    return render(request, "web/patient/session.html", context, status=400 if form.errors else 200)


@page
@require_safe
def wave_data(request: Request, session_id: UUID) -> HttpResponse:
    try:
        found = find(request, _SESSIONS, session_id)
    except Gone as gone:  # The chart would take a redirect for the end of the login.
        return JsonResponse({"problem": str(gone)}, status=404)
    return chart_reply(request, lambda span: waves_of([found, *other_halves(found)], span))


@page
@require_POST
def delete(request: Request, session_id: UUID) -> HttpResponse:
    found = find(request, _SESSIONS, session_id)
    corrections.delete_session(by=request.user, session=found)
    messages.success(request, _("The session is deleted, with its files."))
    return redirect("sessions", found.patient_id)


def _length_s(session: Session) -> float | None:
    return (session.end - session.start).total_seconds() if session.start and session.end else None


def _totals(sessions: Sequence[Session]) -> dict[UUID, Any]:
    by_session = Estimate.objects.filter(session__in=sessions).values("session_id")
    counted = by_session.annotate(
        windows=Count("id"), estimated=Count("sbp"), free=Count("id", filter=CALIBRATION_FREE)
    )
    rows = counted.annotate(mean_sbp=Avg("sbp"), mean_dbp=Avg("dbp"), mean_hr_bpm=Avg("hr_bpm"))
    return {row["session_id"]: row for row in rows}
