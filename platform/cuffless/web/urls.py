from django.conf import settings
from django.urls import include, path
from django.views.generic import RedirectView

from cuffless.web import clinic

urlpatterns = [
    path("", clinic.patient_list, name="patients"),
    path("patients/<uuid:patient_id>/reviewed", clinic.review, name="reviewed"),
    path("favicon.ico", RedirectView.as_view(url=f"{settings.STATIC_URL}web/icon.svg"), name="favicon"),
    path("", include("cuffless.web.account.urls")),
    path("", include("cuffless.web.patient.urls")),
    path("", include("cuffless.web.own.urls")),
    path("", include("cuffless.web.manage.urls")),
    path("", include("cuffless.web.downloads.urls")),
    path("", include("cuffless.web.phone_app")),
]
