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
from django.utils.translation import ngettext

from cuffless.people.access import visible_patients
from cuffless.people.models import Patient, User
from cuffless.recordings.corrections import delete_reading, delete_session, name_signals, retime_session
from cuffless.recordings.models import SessionStatus
from cuffless.recordings.pairing import make_code, revoke_pairing
from cuffless.recordings.readings import MAX_EXPORT_BYTES, add_readings, read_cuff_file
from cuffless.recordings.uploads import check_upload_size, upload_session
from cuffless.web.own.contents import contents, page_url
from cuffless.web.own.forms import ReadingForm, UploadForm
from cuffless.web.own.questions import QUESTIONS, AnswerForm
from cuffless.web.pages import Request, page, patient_page
from estimator import InputError
from estimator.inputs import Code

_SKIPPED_SHOWN = 3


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


def _action(view: Callable[..., HttpResponse]) -> Callable[..., HttpResponseBase]:
    """Make a view the target of a form. A GET, as after logging in again, leads back to the page."""

    @patient_page
    @wraps(view)
    def wrapped(request: Request, patient: Patient, **ids: UUID) -> HttpResponse:
        return view(request, patient, **ids) if request.method == "POST" else redirect(page_url(request.user, patient))

    return wrapped


@_action
def enter_reading(request: Request, patient: Patient) -> HttpResponse:
    form = ReadingForm(patient, request.POST)
    if form.is_valid():
        with form.asking():
            given = form.cleaned_data
            readings = [form.reading()]
            if add_readings(by=request.user, patient=patient, readings=readings, tz=given["tz"], restore=True).created:
                return _done(request, patient, _("The reading of %(sbp)d/%(dbp)d is saved.") % given)
            return _done(request, patient, _("The reading of %(sbp)d/%(dbp)d was already saved.") % given)
    return _show(request, patient, reading_form=form)


@_action
def remove_reading(request: Request, patient: Patient, reading_id: UUID) -> HttpResponse:
    if reading := patient.readings.filter(id=reading_id).first():
        delete_reading(by=request.user, reading=reading)
    return _done(request, patient, _("The reading is removed."))


@_action
def upload(request: Request, patient: Patient) -> HttpResponse:
    """Take in a recording or a cuff's exports.

    The script gets only what was wrong, so that the files stay chosen while a question is answered.
    """
    form, by_script = UploadForm(patient, request.POST, request.FILES), "X-Requested-With" in request.headers
    if form.is_valid():
        with form.asking():
            take_in = _add_exports if form.cleaned_data["kind"] == "cuff" else _add_recording
            done = _done(request, patient, take_in(request.user, form))
            return HttpResponse(status=204) if by_script else done
    if by_script:
        return render(request, "web/own/feedback.html", {"form": form, "every_error": True})
    return _show(request, patient, upload_form=form)


@_action
def answer(request: Request, patient: Patient, session_id: UUID) -> HttpResponse:
    session = patient.sessions.filter(id=session_id).first()
    if session is None or not (form := AnswerForm(session, request.POST)).asked:
        return _done(request, patient, _("This question has already been answered."))
    if form.is_valid():
        with form.asking():
            if session.code == Code.NEEDS_SIGNAL_NAME:
                name_signals(by=request.user, session=session, **form.signals())
            else:
                retime_session(by=request.user, session=session, **form.timing())
            return _done(request, patient, _("Thank you. The recording is being read again."))
    return _show(request, patient, answer_form=form)


@_action
def remove_upload(request: Request, patient: Patient, session_id: UUID) -> HttpResponse:
    """Remove an upload, but only a failed one, which has no part in the series."""
    if session := patient.sessions.filter(id=session_id).first():
        if session.status != SessionStatus.FAILED:
            return _done(request, patient, _("This upload has not failed, so it was kept."), messages.WARNING)
        delete_session(by=request.user, session=session)
    return _done(request, patient, _("The upload is removed."))


@_action
def pair(request: Request, patient: Patient) -> HttpResponse:
    """Make a pairing code and show it. It is stored nowhere, so this reply shows it and does not redirect."""
    pairing, code = make_code(by=request.user, patient=patient)
    return _show(request, patient, new_pairing=pairing, code=code, server=request.build_absolute_uri("/").rstrip("/"))


@_action
def unpair(request: Request, patient: Patient, pairing_id: UUID) -> HttpResponse:
    revoke_pairing(by=request.user, pairing=get_object_or_404(patient.pairings, id=pairing_id))
    return _done(request, patient, _("The phone is unpaired. What it has sent is kept."))


def _add_recording(by: User, form: UploadForm) -> str:
    files, device = form.cleaned_data["file"], form.cleaned_data["device"]
    new = upload_session(
        by=by, patient=form.patient, files=files, device_id=device and device.id, **form.date_options()
    )[1]
    return _("The recording has arrived.") if new else _("This recording was already uploaded.")


def _add_exports(by: User, form: UploadForm) -> str:
    files, options = form.cleaned_data["file"], form.date_options()
    check_upload_size(sum(file.size or 0 for file in files), MAX_EXPORT_BYTES)
    exports = [read_cuff_file(file, **options) for file in files]
    readings = [reading for export in exports for reading in export.readings]
    skipped = [row for export in exports for row in export.skipped]
    if unsettled := next((row for row in skipped if row.code in QUESTIONS), None):
        raise InputError(unsettled.cause, code=unsettled.code)  # An answer saves the row.
    names = [file.name for file in files]
    new = add_readings(by=by, patient=form.patient, readings=readings, tz=options["tz"], file_names=names).created
    lines = [ngettext("%d new reading is saved.", "%d new readings are saved.", new) % new]
    if known := len(readings) - new:
        lines.append(ngettext("%d was already known.", "%d were already known.", known) % known)
    if skipped:
        lines.append(ngettext("%d row was skipped.", "%d rows were skipped.", len(skipped)) % len(skipped))
    return " ".join(lines + [_("Line %(line)d: %(cause)s") % vars(row) for row in skipped[:_SKIPPED_SHOWN]])


def _show(request: Request, patient: Patient, **given: Any) -> HttpResponse:
    return render(request, "web/own/page.html", contents(request.user, patient, given.get("answer_form")) | given)


def _done(request: Request, patient: Patient, message: str, level: int = messages.SUCCESS) -> HttpResponse:
    messages.add_message(request, level, message)
    # Without a fragment, the browser keeps the form's and scrolls past the message.
    return redirect(f"{page_url(request.user, patient)}#top")
