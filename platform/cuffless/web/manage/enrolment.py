"""Enrolling many patients from a CSV: a preview first, which carries the rows so that nothing is stored until then."""

from uuid import UUID, uuid4

from django.core import signing
from django.http import HttpResponse
from django.utils.translation import gettext as _

from cuffless.people.enrolment import MAX_BYTES, MAX_ROWS, Candidate, enrol_patients, preview_enrolment, read_roster
from cuffless.recordings.files import working_copies
from cuffless.recordings.uploads import check_upload_size
from cuffless.web.manage.common import admin_page, form_for, show
from cuffless.web.manage.forms import RosterForm
from cuffless.web.pages import Request, refusals
from cuffless.web.patient_forms import newest_zone
from estimator import InputError
from estimator.inputs import Code


@admin_page
def enrol(request: Request) -> HttpResponse:
    user, salt, zone = request.user, f"enrolment {request.user.id}", newest_zone(request.user)
    if "roster" in request.POST:
        with refusals(request):
            key, rows = _unsealed(request.POST["roster"], salt)
            return _show_rows(request, enrol_patients(by=user, rows=rows, key=UUID(key)), done=True)
    form = form_for(request, "preview", RosterForm, files=request.FILES or None, initial={"time_zone": zone or "UTC"})
    if form.is_valid():
        with refusals(request, form):
            file = form.cleaned_data.pop("file")
            check_upload_size(file.size, MAX_BYTES)
            try:
                with working_copies([(file.name, file)]) as (path,):
                    roster = read_roster(path, **form.cleaned_data)
            except InputError as error:
                if error.code != Code.NEEDS_DAY_ORDER:
                    raise
                raise InputError(f"{error.cause} {_('Say which below, and choose the file again.')}") from error
            sealed = signing.dumps([uuid4().hex, roster.rows], salt=salt, compress=True)
            return _show_rows(
                request, preview_enrolment(by=user, rows=roster.rows), roster=sealed, unused=roster.unused
            )
    return show(request, "enrol", "patients", form=form, max_rows=MAX_ROWS, guess_zone=not (zone or form.is_bound))


def _unsealed(text: str, salt: str) -> list:
    try:
        return signing.loads(text, salt=salt)
    except signing.BadSignature as error:
        raise InputError(_("This preview is not yours, or is damaged. Choose the file again.")) from error


def _show_rows(request: Request, rows: list[Candidate], **context: object) -> HttpResponse:
    faulty, sound = [each for each in rows if each.faults], [each for each in rows if not each.faults]
    return show(request, "enrol_rows", "patients", faulty=faulty, sound=sound, **context)
