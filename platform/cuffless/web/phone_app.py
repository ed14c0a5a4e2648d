"""Serving the phone app. It is the same for everyone, needs no login, and gets its data from the API alone."""

import hashlib
import json
from functools import cache
from pathlib import Path

from django.http import HttpRequest, HttpResponse, JsonResponse
from django.template.loader import render_to_string
from django.templatetags.static import static
from django.urls import path, reverse
from django.views.decorators.cache import cache_control
from django.views.decorators.http import require_safe

_FOLDER = Path(__file__).parent / "static" / "web" / "app"
_WORKER = _FOLDER / "service-worker.js"
_ICON_SIZES = 192, 512
_revalidated = cache_control(no_cache=True)


@require_safe
@_revalidated
def page(request: HttpRequest) -> HttpResponse:
    return HttpResponse(_page())


@require_safe
@_revalidated
def manifest(request: HttpRequest) -> HttpResponse:
    icons = [
        {"src": _icon(size), "sizes": f"{size}x{size}", "type": "image/png", "purpose": "any maskable"}
        for size in _ICON_SIZES
    ]
    described = {
        "name": "Cuffless",
        "description": "Measure your blood pressure, and share it with your clinic.",
        **dict.fromkeys(["id", "start_url", "scope"], reverse("app")),
        **dict.fromkeys(["background_color", "theme_color"], "#f1f4f7"),
        "display": "standalone",
        "icons": icons,
    }
    return JsonResponse(described, content_type="application/manifest+json")


@require_safe
@_revalidated
def service_worker(request: HttpRequest) -> HttpResponse:
    """Served here and not as a static file, since a worker may serve only pages under its own path."""
    return HttpResponse(_worker_script(), content_type="text/javascript")


@cache
def _worker_script() -> str:
    version = hashlib.sha256(b"".join([_page().encode(), *(file.read_bytes() for file in _files())])).hexdigest()[:16]
    files = [reverse("app"), reverse("app-manifest"), *map(_url, _files())]
    shell = {"version": version, "page": reverse("app"), "icon": _icon(_ICON_SIZES[0]), "files": files}
    return f"self.SHELL = {json.dumps(shell)};\n{_WORKER.read_text()}"


def _page() -> str:
    return render_to_string("web/app/page.html", {"modules": [_url(it) for it in _files() if it.suffix == ".js"]})


def _files() -> list[Path]:
    return sorted(it for it in _FOLDER.rglob("*") if it.suffix in (".js", ".css", ".png") and it != _WORKER)


def _url(file: Path) -> str:
    return static(f"web/app/{file.relative_to(_FOLDER).as_posix()}")


def _icon(size: int) -> str:
    return _url(_FOLDER / f"icon-{size}.png")


urlpatterns = [
    path("app/", page, name="app"),
    path("app/manifest.webmanifest", manifest, name="app-manifest"),
    path("app/service-worker.js", service_worker, name="app-worker"),
]
