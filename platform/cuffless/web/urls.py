from django.conf import settings
from django.contrib.auth.views import LoginView, LogoutView
from django.urls import include, path
from django.views.generic import RedirectView

from cuffless.web import account, clinic

urlpatterns = [
    path("", clinic.patient_list, name="patients"),
    path("patients/<uuid:patient_id>/reviewed", clinic.review, name="reviewed"),
    path("favicon.ico", RedirectView.as_view(url=f"{settings.STATIC_URL}web/icon.svg")),
    path("login", LoginView.as_view(), name="login"),
    path("logout", LogoutView.as_view(), name="logout"),
    path("password", account.PasswordView.as_view(), name="password"),
    path("", include("cuffless.web.charts.urls")),
    path("", include("cuffless.web.own.urls")),
    path("", include("cuffless.web.manage.urls")),
    path("", include("cuffless.web.downloads.urls")),
]
