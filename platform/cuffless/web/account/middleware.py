"""What holds for every page, the Django admin's included, so that a new one cannot miss it."""

from typing import Any

from django.contrib.auth.views import redirect_to_login
from django.core.exceptions import PermissionDenied
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils.cache import add_never_cache_headers
from django.utils.deprecation import MiddlewareMixin
from django_otp.plugins.otp_totp.models import TOTPDevice

from cuffless.core.errors import NotFound
from cuffless.people.access import is_program
from cuffless.people.attempts import TooManyAttempts
from cuffless.people.models import User
from cuffless.people.second_factor import app_of, is_required

# In the session: the id of the app whose code was given.
PASSED = "second_factor"
# In the session: the key that it was offered, until a code shows that the app has it.
OFFERED_KEY = "second_factor_key"
_OPEN = {"login", "admin-login", "logout", "code", "join", "forgotten", "reset-confirm", "favicon", "healthz", "readyz"}
_OPEN |= {"app", "app-manifest", "app-worker"}


def is_second_tap(request: HttpRequest, app: TOTPDevice) -> bool:
    """Whether this is the session that turned two-step login on, in a browser that missed the reply."""
    return request.session.get(OFFERED_KEY) == app.key


class LoginGuardMiddleware(MiddlewareMixin):
    def process_view(self, request: HttpRequest, *_: Any) -> HttpResponse | None:
        """Let someone who has or needs an authenticator app reach only that step after the password alone."""
        match = request.resolver_match
        if match is None or match.namespace == "api" or match.view_name in _OPEN:
            return None
        if not isinstance(user := request.user, User):
            return None
        if is_program(user):
            raise PermissionDenied("A program cannot use the pages.")
        if app := app_of(user):
            passed = request.session.get(PASSED) == app.id
            # The view then asks for the password again.
            tapped = match.view_name == "two-step" and request.method == "POST" and is_second_tap(request, app)
            return None if passed or tapped else redirect_to_login(request.get_full_path(), "code")
        return redirect("two-step") if match.view_name != "two-step" and is_required(user) else None

    def process_exception(self, request: HttpRequest, error: Exception) -> HttpResponse | None:
        """Answer the platform's refusals that no page handles itself."""
        if isinstance(error, NotFound):
            raise Http404(str(error)) from error
        if not isinstance(error, TooManyAttempts):
            return None
        response = render(request, "web/account/wait.html", {"reason": str(error)}, status=429)
        response["Retry-After"] = error.wait_s
        add_never_cache_headers(response)
        return response
