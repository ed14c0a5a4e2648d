"""The card that pairs a phone: its link to the app, and what it lists."""

from typing import Any
from urllib.parse import urlsplit

import segno
from django.http import HttpRequest
from django.urls import reverse

from cuffless.people.models import Patient
from cuffless.recordings.pairing import paired_now, pairings_of
from cuffless.web.pages import Request

# In the session: the id of the pairing that was made for this very browser.
PAIRED_HERE = "paired_here"
_LOOPBACK = "localhost", "127.0.0.1", "::1"


def app_link(code: str) -> str:
    """The code is in the fragment, which a browser sends to no server and so to no log."""
    return f"{reverse('app')}#code={code}"


def phones(request: Request, patient: Patient) -> dict[str, Any]:
    paired = list(pairings_of(by=request.user, patient=patient).filter(paired_now()).order_by("-created_at"))
    is_paired_here = request.session.get(PAIRED_HERE) in [str(each.id) for each in paired]
    return {"pairings": paired, "is_paired_here": is_paired_here}


def offer(request: HttpRequest, code: str) -> dict[str, Any]:
    """The three ways in which a phone can take a code."""
    link = request.build_absolute_uri(app_link(code))
    return {
        "code": code,
        "link": link,
        "picture": segno.make(link, error="m").svg_data_uri(scale=6, light="#fff"),
        "app_address": request.build_absolute_uri(reverse("app")),
        "is_loopback": urlsplit(link).hostname in _LOOPBACK,
    }
