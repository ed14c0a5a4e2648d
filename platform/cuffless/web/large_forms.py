"""Refusing a page's large upload before it is read, since the check for forged requests would first store all of it."""

from django.conf import settings
from django.contrib.auth.views import redirect_to_login
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils.cache import add_never_cache_headers
from django.utils.deprecation import MiddlewareMixin

import devices

# Room for a form's boundaries and options, around files that are just within the limit.
_FORM_BYTES = 2**20


class LargeFormMiddleware(MiddlewareMixin):
    """It goes after the authentication middleware. The API makes these checks itself."""

    def process_request(self, request: HttpRequest) -> HttpResponse | None:
        if request.method != "POST" or request.path_info.startswith("/api/"):
            return None
        try:
            size_bytes = int(request.META.get("CONTENT_LENGTH", ""))
        except ValueError:  # Django then reads no body.
            return None
        response: HttpResponse
        if size_bytes > settings.FILE_UPLOAD_MAX_MEMORY_SIZE and not request.user.is_authenticated:
            response = redirect_to_login(request.get_full_path())
        elif size_bytes > devices.LIMITS.upload_bytes + _FORM_BYTES:
            response = render(request, "400.html", status=413)
        else:
            return None
        add_never_cache_headers(response)
        return response
