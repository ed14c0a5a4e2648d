"""Two-step login: giving a code, and turning it on and off."""

from base64 import b32encode
from textwrap import wrap

import segno
from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.utils.http import url_has_allowed_host_and_scheme
from django.utils.translation import gettext as _
from django_otp.plugins.otp_totp.models import TOTPDevice, default_key

from cuffless.core.errors import Conflict
from cuffless.people import second_factor
from cuffless.people.logins import WrongLogin
from cuffless.web.account.forms import CodeForm, ConfirmForm, TurnOnForm
from cuffless.web.account.middleware import OFFERED_KEY, PASSED, is_second_tap
from cuffless.web.pages import Request, page

# In the session that made new recovery codes, and so gave the password for them.
_MADE_CODES = "made_recovery_codes"
_SECOND_TAP_S = 60


@page
def code(request: Request) -> HttpResponse:
    form, app = CodeForm(request.POST or None), second_factor.app_of(request.user)
    if app is None or request.session.get(PASSED) == app.id:
        return _onward(request)
    if form.is_valid():
        try:
            second_factor.check_code(user=request.user, code=form.cleaned_data["code"])
        except WrongLogin as error:
            form.add_error("code", str(error))
        else:
            request.session.cycle_key()
            _pass(request)
            return _onward(request)
    return render(request, "web/account/code.html", {"form": form})


@page
def two_step(request: Request) -> HttpResponse:
    if (app := second_factor.app_of(request.user)) is None:
        return _turn_on(request)
    return _change(request) if request.session.get(PASSED) == app.id else _turn_on_again(request)


def _turn_on(request: Request) -> HttpResponse:
    user, form, key = request.user, TurnOnForm(request), request.session.setdefault(OFFERED_KEY, default_key())
    if form.is_valid():
        try:
            second_factor.turn_on(user=user, key=key, code=form.cleaned_data["code"])
        except WrongLogin as error:
            form.add_error("code", str(error))
        except Conflict:  # By the first of two taps, or by another browser.
            return _turn_on_again(request)
        else:
            return _turned_on(request)
    offered = TOTPDevice(user=user, key=key)
    context = {
        "form": form,
        "required": second_factor.is_required(user),
        "link": offered.config_url,
        "picture": segno.make(offered.config_url).svg_data_uri(scale=4, light="#fff"),
        "key": " ".join(wrap(b32encode(offered.bin_key).decode(), 4)),
    }
    return render(request, "web/account/turn_on.html", context)


def _turn_on_again(request: Request) -> HttpResponse:
    app = second_factor.app_of(request.user)
    if app and is_second_tap(request, app) and TurnOnForm(request).is_valid():
        return _turned_on(request)
    return redirect("code")


def _turned_on(request: Request) -> HttpResponse:
    """Go on in a new session. The old one has not passed, and lasts just long enough for a second tap."""
    session = request.session
    session.set_expiry(_SECOND_TAP_S)
    session.save()
    session.set_expiry(None)
    del session[OFFERED_KEY]
    session.create()
    session[_MADE_CODES] = True
    _pass(request)
    return redirect("two-step")


def _change(request: Request) -> HttpResponse:
    user, form, action = request.user, ConfirmForm(request), request.POST.get("do")
    if action == "codes" and form.is_valid():
        second_factor.new_recovery_codes(user=user)
        request.session[_MADE_CODES] = True
        return redirect("two-step")
    if action == "kept":
        request.session.pop(_MADE_CODES, None)
        return redirect("patients")
    if action == "off" and form.is_valid():
        second_factor.turn_off(user=user)
        messages.success(request, _("Your authenticator app and your recovery codes no longer work."))
        return redirect("account")
    if not action and _MADE_CODES in request.session and (codes := second_factor.fresh_codes(user)):
        return render(request, "web/account/recovery.html", {"codes": codes})
    context = {"required": second_factor.is_required(user), "left": second_factor.recovery_codes_left(user)}
    return render(request, "web/account/two_step.html", {"form": form, **context})


def _pass(request: Request) -> None:
    if app := second_factor.app_of(request.user):
        request.session[PASSED] = app.id


def _onward(request: Request) -> HttpResponse:
    wanted = request.GET.get("next", "")
    is_ours = wanted.startswith("/") and url_has_allowed_host_and_scheme(wanted, allowed_hosts=None)
    return redirect(wanted if is_ours else "patients")
