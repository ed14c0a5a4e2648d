from django.http import HttpResponse
from django.urls import path

urlpatterns = [
    path("me", lambda request: HttpResponse(status=204), name="own"),
    path("patients/<uuid:patient_id>/add", lambda request, patient_id: HttpResponse(status=204), name="add-data"),
]
