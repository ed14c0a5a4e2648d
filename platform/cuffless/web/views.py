from typing import cast
from uuid import UUID

from django.contrib.auth.decorators import login_required
from django.core.paginator import Paginator
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.cache import never_cache

from cuffless.calibration.accuracy_report import accuracy_of
from cuffless.calibration.reconcile import notice_for
from cuffless.people.access import find_patient, visible_patients
from cuffless.people.models import Role, User
from cuffless.web.chart import trend_chart

_PATIENTS_PER_PAGE = 100


@login_required
@never_cache
def patient_list(request: HttpRequest) -> HttpResponse:
    user = cast(User, request.user)
    patients = visible_patients(user).order_by("name", "id")
    if user.role == Role.PATIENT and (own := patients.first()):
        return redirect("patient", own.id)
    page = Paginator(patients, _PATIENTS_PER_PAGE).get_page(request.GET.get("page"))
    return render(request, "web/patients.html", {"page": page})


@login_required
@never_cache
def patient_page(request: HttpRequest, patient_id: UUID) -> HttpResponse:
    user = cast(User, request.user)
    patient = find_patient(user, patient_id)
    accuracy = accuracy_of(visible_patients(user).filter(id=patient.id))
    context = {"patient": patient, "chart": trend_chart(patient), "notice": notice_for(patient), "accuracy": accuracy}
    return render(request, "web/patient.html", context)
