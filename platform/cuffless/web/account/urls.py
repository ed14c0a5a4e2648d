from django.contrib.auth.views import LogoutView
from django.urls import path

from cuffless.web.account import login, overview, two_step

urlpatterns = [
    path("login", login.LoginView.as_view(), name="login"),
    path("login/code", two_step.code, name="code"),
    path("logout", LogoutView.as_view(), name="logout"),
    path("password", login.PasswordView.as_view(), name="password"),
    path("password/forgotten", login.forgotten, name="forgotten"),
    path("password/reset/<slug:uidb64>/<slug:token>", login.ResetView.as_view(), name="reset-confirm"),
    path("account", overview.account, name="account"),
    path("account/two-step", two_step.two_step, name="two-step"),
    path("account/tokens/<uuid:token_id>/revoke", overview.revoke, name="revoke-token"),
    path("account/log-out-others", overview.log_out_others, name="log-out-others"),
    # In place of the Django admin's own, which would check passwords without limit.
    path("admin/login/", login.LoginView.as_view(), name="admin-login"),
    path("admin/password_change/", login.PasswordView.as_view()),
]
