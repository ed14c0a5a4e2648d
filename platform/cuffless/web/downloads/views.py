from uuid import UUID

from django.http import Http404, HttpRequest, HttpResponse


def downloads(request: HttpRequest, patient_id: UUID) -> HttpResponse:
    raise Http404


def session(request: HttpRequest, session_id: UUID) -> HttpResponse:
    raise Http404
