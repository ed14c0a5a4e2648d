from django.urls import include, path

from cuffless.web.manage import (
    accuracy,
    calibration,
    clinics,
    devices,
    enrolment,
    learning,
    links,
    overview,
    patients,
    people,
    programs,
    queue,
    study,
    trained_models,
    webhooks,
)

_PATIENT = "patients/<uuid:patient_id>"
_pages = [
    path("patients", patients.patients, name="manage-patients"),
    path("patients/enrol", enrolment.enrol, name="manage-enrol"),
    path(_PATIENT, patients.record, name="manage-patient"),
    *people.urlpatterns,
    path("invitations/<uuid:invitation_id>/withdraw", links.withdraw, name="manage-withdraw"),
    *devices.urlpatterns,
    *calibration.urlpatterns,
    path("models", trained_models.models, name="manage-models"),
    path("models/<uuid:model_id>/retire", trained_models.retire, name="manage-retire"),
    path("learning", learning.learnings, name="manage-learnings"),
    path("learning/<uuid:learning_id>", learning.learning, name="manage-learning"),
    path("learning/<uuid:learning_id>/stop", learning.stop, name="manage-stop-learning"),
    *queue.urlpatterns,
    path("accuracy", accuracy.accuracy, name="manage-accuracy"),
    path("accuracy/report.html", accuracy.report, {"file": "report.html"}, name="manage-accuracy-report"),
    path("accuracy/summary.json", accuracy.report, {"file": "summary.json"}, name="manage-accuracy-summary"),
    path("study", study.study, name="manage-study"),
    path("study.zip", study.download, name="manage-study-zip"),
    *programs.urlpatterns,
    *webhooks.urlpatterns,
    path("settings", clinics.settings, name="manage-settings"),
    path("clinics", clinics.clinics, name="manage-clinics"),
]

urlpatterns = [
    path("manage", overview.overview, name="manage"),
    path("manage/", include(_pages)),
    path("join/<slug:secret>", links.join, name="join"),
]
