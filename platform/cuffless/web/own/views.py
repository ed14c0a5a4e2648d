"""A patient's own page. Staff get its forms, without the latest values, for a patient in their care."""

from collections.abc import Callable
from functools import wraps
from typing import Any
from uuid import UUID

from django.contrib import messages
from django.http import HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect, render
from django.utils import timezone
from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy
from django.views.decorators.http import require_safe

from cuffless.people.access import visible_patients
from cuffless.people.models import Patient
from cuffless.recordings.corrections import delete_reading, delete_session, retime_session
from cuffless.recordings.models import Session, SessionStatus
from cuffless.recordings.pairing import code_waiting, make_code, pairings_of, revoke_pairing
from cuffless.recordings.readings import add_readings
from cuffless.recordings.receipts import answer_export, close_receipts, discard_export, follow_session, take_in_files
from cuffless.web.file_options import SignalFields
from cuffless.web.own.contents import contents, page_url
from cuffless.web.own.forms import ReadingForm, UploadForm
from cuffless.web.own.pairing import PAIRED_HERE, app_link, offer, phones
from cuffless.web.own.questions import AnswerForm, ExportAnswerForm
from cuffless.web.pages import Request, page, patient_page, refusals, report_errors

_View = Callable[..., HttpResponse]
_NOT_UPLOADED = gettext_lazy("The upload was not saved. Choose the files and send them again.")
_NOT_ENTERED = gettext_lazy("The reading was not saved. Enter it again.")


@page
def own(request: Request) -> HttpResponse:
    if not request.user.is_patient:
        return redirect("patients")
    if (patient := visible_patients(request.user).first()) is None:
        return render(request, "web/own/nobody.html")
    timezone.activate(patient.zone)
    return _show(request, patient)


@patient_page
def add_data(request: Request, patient: Patient) -> HttpResponse:
    return redirect("own") if request.user.is_patient else _show(request, patient)


def _action(unsent: Any = "") -> Callable[[_View], Callable[..., HttpResponseBase]]:
    """Make a view the target of a form. A GET, as after logging in again, leads back to the page and says `unsent`."""

    def decorate(view: _View) -> Callable[..., HttpResponseBase]:
        @patient_page
        @wraps(view)
        def wrapped(request: Request, patient: Patient, **ids: UUID) -> HttpResponse:
            if request.method == "POST":
                return view(request, patient, **ids)
            messages.error(request, unsent)  # An empty one is dropped.
            return redirect(page_url(request.user, patient))

        return wrapped

    return decorate


@_action(unsent=_NOT_ENTERED)
def enter_reading(request: Request, patient: Patient) -> HttpResponse:
    form = ReadingForm(patient, request.POST)
    if form.is_valid():
        with form.asking():
            given = form.cleaned_data
            reading = form.reading()
            added = add_readings(by=request.user, patient=patient, readings=[reading], tz=given["tz"], restore=True)
            if not (added.created or added.relabelled):
                text = _("The reading of %(sbp)d/%(dbp)d was already saved.")
            elif reading.is_reference:
                text = _("The reading of %(sbp)d/%(dbp)d is saved as a reference.")
            else:
                text = _("The reading of %(sbp)d/%(dbp)d is saved.")
            return _done(request, patient, text % given)
    return _show(request, patient, reading_form=form)


@_action()
def remove_reading(request: Request, patient: Patient, reading_id: UUID) -> HttpResponse:
    if reading := patient.readings.filter(id=reading_id).first():
        delete_reading(by=request.user, reading=reading)
    return _done(request, patient, _("The reading is removed."))


@_action(unsent=_NOT_UPLOADED)
def upload(request: Request, patient: Patient) -> HttpResponse:
    """Take in any files. The page then has each one's outcome at its top.

    The script gets only what was wrong with the form, so that the files stay chosen.
    """
    form, by_script = UploadForm(patient, request.POST, request.FILES), "X-Requested-With" in request.headers
    if form.is_valid():
        with form.asking():
            receipts = take_in_files(by=request.user, patient=patient, **form.upload())
            if not by_script:
                return _to_top(request, patient)
            refused = [each for each in receipts if each.reason]
            if not (refused and form.cleaned_data["kind"] == "cuff"):
                return HttpResponse(status=204)
            # A script that says `cuff` expects the question here, and sends the files again with the answer.
            form.ask(f"{refused[0].name}: {refused[0].reason}", refused[0].code)
    if by_script:
        return render(request, "web/own/feedback.html", {"form": form, "every_error": True})
    return _show(request, patient, upload_form=form)


@_action()
def answer(request: Request, patient: Patient, session_id: UUID) -> HttpResponse:
    session = patient.sessions.filter(id=session_id).first()
    if session is None or not (form := AnswerForm(session, request.POST)).asked:
        return _done(request, patient, _("This question has already been answered."), messages.INFO)
    if form.is_valid():
        with form.asking():
            return _read_anew(request, session, **form.changes())
    return _show(request, patient, answer_form=form)


@_action()
def name_signals(request: Request, patient: Patient, session_id: UUID) -> HttpResponse:
    """Change which file is the ECG and which the PPG. The form names both, so a second tap does not swap them back."""
    if (session := patient.sessions.filter(id=session_id).first()) is None:
        return _done(request, patient, _("This upload has been removed."), messages.INFO)
    (form := SignalFields(request.POST)).offer_files(session)
    if form.is_valid():
        with refusals(request):
            return _read_anew(request, session, signals=form.signals())
    report_errors(request, form)
    return _to_top(request, patient)


@_action()
def answer_about_export(request: Request, patient: Patient, receipt_id: UUID) -> HttpResponse:
    if (receipt := patient.receipts.filter(id=receipt_id).exclude(content="").first()) is None:
        return _done(request, patient, _("This file is no longer kept. Upload it again."), messages.WARNING)
    if (form := ExportAnswerForm(receipt, request.POST)).is_valid():
        with form.asking():
            answer_export(by=request.user, receipt=receipt, **form.changes())
            return _to_top(request, patient)
    return _show(request, patient, answer_form=form)


@_action()
def remove_export(request: Request, patient: Patient, receipt_id: UUID) -> HttpResponse:
    if receipt := patient.receipts.filter(id=receipt_id).first():
        discard_export(by=request.user, receipt=receipt)
    return _to_top(request, patient)


@_action()
def close_outcomes(request: Request, patient: Patient) -> HttpResponse:
    close_receipts(by=request.user, patient=patient)
    return _to_top(request, patient)


@_action()
def remove_upload(request: Request, patient: Patient, session_id: UUID) -> HttpResponse:
    """Remove an upload, but only a failed one, which has no part in the series."""
    if session := patient.sessions.filter(id=session_id).first():
        if session.status != SessionStatus.FAILED:
            return _done(request, patient, _("This upload has not failed, so it was kept."), messages.WARNING)
        delete_session(by=request.user, session=session)
    return _done(request, patient, _("The upload is removed."))


@_action()
def pair(request: Request, patient: Patient) -> HttpResponse:
    """Make a pairing code and show it. It is stored nowhere, so this reply shows it and does not redirect."""
    pairing, code = make_code(by=request.user, patient=patient)
    return _show(request, patient, new_pairing=pairing, **offer(request, code))


@_action()
def pair_here(request: Request, patient: Patient) -> HttpResponse:
    """Open the app in this browser with a new code. After a double tap, the code that nobody got just expires."""
    pairing, code = make_code(by=request.user, patient=patient)
    request.session[PAIRED_HERE] = str(pairing.id)
    return redirect(app_link(code))


@patient_page
@require_safe
def pairing_state(request: Request, patient: Patient, pairing_id: UUID) -> HttpResponse:
    """For the script: nothing while the code waits, and then the card anew, saying what became of it."""
    pairing = pairings_of(by=request.user, patient=patient).filter(id=pairing_id)
    if pairing.filter(code_waiting()).exists():
        return HttpResponse(status=204)
    ended = "used" if pairing.exclude(token=None).exists() else "expired"
    context = {"patient": patient, "is_own": request.user.is_patient, "ended": ended}
    return render(request, "web/own/pairing.html", context | phones(request, patient))


@_action()
def unpair(request: Request, patient: Patient, pairing_id: UUID) -> HttpResponse:
    revoke_pairing(by=request.user, pairing=get_object_or_404(patient.pairings, id=pairing_id))
    return _done(request, patient, _("The phone is unpaired. What it has sent is kept."))


def _read_anew(request: Request, session: Session, **changes: Any) -> HttpResponse:
    follow_session(by=request.user, session=session)
    retime_session(by=request.user, session=session, **changes)
    return _to_top(request, session.patient)


def _show(request: Request, patient: Patient, **given: Any) -> HttpResponse:
    context = contents(request.user, patient, given.get("answer_form")) | phones(request, patient)
    return render(request, "web/own/page.html", context | given)


def _done(request: Request, patient: Patient, message: str, level: int = messages.SUCCESS) -> HttpResponse:
    messages.add_message(request, level, message)
    return _to_top(request, patient)


def _to_top(request: Request, patient: Patient) -> HttpResponse:
    # Without a fragment, the browser keeps the form's and scrolls past the outcome.
    return redirect(f"{page_url(request.user, patient)}#top")
