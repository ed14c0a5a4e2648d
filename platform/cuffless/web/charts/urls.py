from django.urls import path

from cuffless.web.charts import views

urlpatterns = [
    path("patients/<uuid:patient_id>", views.page, name="patient"),
    path("patients/<uuid:patient_id>/trust", views.page, name="trust"),
    path("patients/<uuid:patient_id>/sessions", views.page, name="sessions"),
    path("sessions/<uuid:session_id>", views.page, name="session"),
]
