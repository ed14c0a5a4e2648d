from uuid import UUID

from django.contrib.auth.decorators import login_required
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render


@login_required
def page(request: HttpRequest, **ids: UUID) -> HttpResponse:
    return render(request, "web/base.html")
