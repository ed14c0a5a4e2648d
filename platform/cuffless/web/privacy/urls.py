from django.urls import path

from cuffless.web.privacy import views

urlpatterns = [
    path("patients/<uuid:patient_id>/privacy", views.privacy, name="privacy"),
    path("patients/<uuid:patient_id>/consent", views.decide, name="consent"),
    path("patients/<uuid:patient_id>/erasure-request", views.erasure_request, name="erasure-request"),
    path("patients/<uuid:patient_id>/archive", views.archive, name="archive"),
    path("manage/patients/<uuid:patient_id>/erase", views.erase, name="manage-erase"),
    path("manage/privacy", views.clinic, name="manage-privacy"),
    path("manage/audit", views.audit, name="manage-audit"),
]
