from django.contrib.auth.views import LoginView, LogoutView
from django.urls import include, path

from cuffless.web import account, views

urlpatterns = [
    path("", views.patient_list, name="patients"),
    path("login", LoginView.as_view(), name="login"),
    path("logout", LogoutView.as_view(), name="logout"),
    path("password", account.PasswordView.as_view(), name="password"),
    path("", include("cuffless.web.charts.urls")),
    path("", include("cuffless.web.own.urls")),
    path("", include("cuffless.web.manage.urls")),
    path("", include("cuffless.web.downloads.urls")),
    path("patients/<uuid:patient_id>", views.patient_page, name="patient"),
]
