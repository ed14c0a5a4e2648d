from django.urls import path

from cuffless.web.downloads import views

urlpatterns = [
    path("patients/<uuid:patient_id>/downloads", views.downloads, name="downloads"),
    path("sessions/<uuid:session_id>/download", views.session, name="session-download"),
]
