"""Logging in, and changing or resetting a password."""

from contextlib import suppress
from typing import Any

from django.conf import settings
from django.contrib.auth import views
from django.contrib.messages.views import SuccessMessageMixin
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import render
from django.urls import Resolver404, resolve, reverse_lazy
from django.utils.translation import gettext_lazy as _
from django.views.decorators.cache import never_cache

from cuffless.people.attempts import address_of, opening_link
from cuffless.people.resets import mail_reset_links
from cuffless.web.account.forms import ForgottenForm, LoginForm, NewPasswordForm

# By the name of the form's route from which someone was sent to log in.
_UNSENT = {
    "own-upload": _("Your login had ended, so the upload was not saved. Log in, and send the files again."),
    "own-reading": _("Your login had ended, so the reading was not saved. Log in, and enter it again."),
}


class LoginView(views.LoginView):
    form_class = LoginForm

    def get_context_data(self, **kwargs: Any) -> dict[str, Any]:
        context = super().get_context_data(**kwargs)
        with suppress(Resolver404):
            context["unsent"] = _UNSENT.get(resolve(self.get_redirect_url()).url_name or "")
        return context

    def form_valid(self, form: Any) -> HttpResponse:
        self.request.session.clear_expired()
        return super().form_valid(form)


class PasswordView(SuccessMessageMixin, views.PasswordChangeView):
    form_class = NewPasswordForm
    template_name = "registration/password.html"
    success_url = reverse_lazy("patients")
    success_message = _("Your password has been changed. Your other logins and your API tokens have ended.")

    def get_form_kwargs(self) -> dict[str, Any]:
        return super().get_form_kwargs() | {"request": self.request}


@never_cache
def forgotten(request: HttpRequest) -> HttpResponse:
    form = ForgottenForm(request.POST or None)
    if asked := settings.ALERT_EMAIL and form.is_valid():
        mail_reset_links(who=form.cleaned_data["who"], address=address_of(request))
    context = {"form": form, "asked": asked, "can_mail": settings.ALERT_EMAIL}
    return render(request, "web/account/forgotten.html", context)


class ResetView(SuccessMessageMixin, views.PasswordResetConfirmView):
    template_name = "web/account/reset.html"
    success_url = reverse_lazy("login")
    success_message = _("Your password has been changed. Log in with it.")

    def get_user(self, uidb64: str) -> Any:
        user = super().get_user(uidb64)
        return user if user and user.is_active else None

    def dispatch(self, request: HttpRequest, *args: Any, **kwargs: Any) -> Any:
        try:
            with opening_link(request):
                response = super().dispatch(request, *args, **kwargs)
                if not self.validlink and response.status_code == 200:
                    raise Http404
        except Http404:
            response.status_code = 404
        return response
