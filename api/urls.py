from django.urls import path, re_path
from drf_spectacular.renderers import OpenApiJsonRenderer, OpenApiJsonRenderer2, OpenApiYamlRenderer
from drf_spectacular.views import SpectacularAPIView, SpectacularSwaggerSplitView

from api import problems
from api.views import (
    accuracy,
    auth,
    calibrations,
    changes,
    devices,
    exports,
    fhir,
    learning,
    live,
    monitoring,
    notes,
    patients,
    plans,
    pressure,
    preview,
    privacy,
    programs,
    readings,
    reminders,
    research,
    sensors,
    sessions,
    today,
    tus,
    webhooks,
)

app_name = "api"
_PATIENT = "patients/<uuid:patient_id>"
_JSON_FIRST = [OpenApiJsonRenderer2, OpenApiJsonRenderer, OpenApiYamlRenderer]

urlpatterns = [
    # Routes are tried in order, and phones call these every few seconds.
    *live.urlpatterns,
    *preview.urlpatterns,
    path("auth/token", auth.TokenView.as_view()),
    path("auth/token/rotate", auth.RotateView.as_view()),
    path("auth/tokens", auth.TokensView.as_view()),
    path("auth/tokens/<uuid:token_id>", auth.OneTokenView.as_view()),
    *devices.urlpatterns,
    path("me", auth.MeView.as_view()),
    path("patients", patients.PatientsView.as_view()),
    path(_PATIENT, patients.OnePatientView.as_view()),
    path(f"{_PATIENT}/sessions", sessions.SessionsView.as_view()),
    *changes.urlpatterns,
    path("sessions/<uuid:session_id>", sessions.OneSessionView.as_view(), name="session"),
    *readings.urlpatterns,
    *sensors.urlpatterns,
    *today.urlpatterns,
    *reminders.urlpatterns,
    *tus.urlpatterns,
    *pressure.urlpatterns,
    *calibrations.urlpatterns,
    *learning.urlpatterns,
    *accuracy.urlpatterns,
    *research.urlpatterns,
    *monitoring.urlpatterns,
    *plans.urlpatterns,
    *notes.urlpatterns,
    *exports.urlpatterns,
    *fhir.urlpatterns,
    *privacy.urlpatterns,
    *programs.urlpatterns,
    *webhooks.urlpatterns,
    path("schema", SpectacularAPIView.as_view(renderer_classes=_JSON_FIRST), name="schema"),
    path("docs", SpectacularSwaggerSplitView.as_view(url_name="api:schema", http_method_names=["get", "head"])),
    re_path("", problems.no_such_route),
]
