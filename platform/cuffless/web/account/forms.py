"""The forms that take a password or a code. Each guess goes through the platform's limits."""

from typing import Any

from django import forms
from django.contrib.auth.forms import AuthenticationForm, PasswordChangeForm
from django.http import HttpRequest
from django.utils.translation import gettext_lazy as _

from cuffless.people.attempts import address_of
from cuffless.people.logins import WrongLogin, check_password


def _code_field(help_text: Any) -> forms.CharField:
    attributes = {"autocomplete": "one-time-code", "autocapitalize": "none", "spellcheck": "false"}
    return forms.CharField(label=_("Code"), max_length=32, help_text=help_text, widget=forms.TextInput(attributes))


def _confirm(request: HttpRequest, password: str) -> str:
    try:
        check_password(username=request.user.get_username(), password=password, address=address_of(request))
    except WrongLogin as error:
        raise forms.ValidationError(_("Your password was entered incorrectly. Enter it again.")) from error
    return password


class LoginForm(AuthenticationForm):
    request: HttpRequest

    def clean(self) -> dict[str, Any]:
        if not self.errors:
            try:
                self.user_cache = check_password(**self.cleaned_data, address=address_of(self.request))
            except WrongLogin as error:
                raise self.get_invalid_login_error() from error
        return self.cleaned_data


class NewPasswordForm(PasswordChangeForm):
    def __init__(self, *args: Any, request: HttpRequest, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._request = request

    def clean_old_password(self) -> str:
        return _confirm(self._request, self.cleaned_data["old_password"])


class ForgottenForm(forms.Form):
    who = forms.CharField(
        label=_("Username or email address"), max_length=254, widget=forms.TextInput({"autocapitalize": "none"})
    )


class CodeForm(forms.Form):
    code = _code_field(_("The six digits that your authenticator app shows, or one of your recovery codes."))


class ConfirmForm(forms.Form):
    """Asks for the password again, so that a browser which was left logged in is not enough."""

    password = forms.CharField(
        label=_("Your password"), strip=False, widget=forms.PasswordInput({"autocomplete": "current-password"})
    )

    def __init__(self, request: HttpRequest) -> None:
        super().__init__(request.POST if request.method == "POST" else None)
        self._request = request

    def clean_password(self) -> str:
        return _confirm(self._request, self.cleaned_data["password"])


class TurnOnForm(ConfirmForm):
    code = _code_field(_("The six digits that the app then shows."))
    field_order = ["code"]
