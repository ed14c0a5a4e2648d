"""The operator's lists of origins: those that may call the API, and those that the server may call."""

import re

from estimator import InputError

# Chrome and most of Android, Firefox, Safari, and Edge on Windows.
_BROWSERS_SERVICES = "fcm.googleapis.com, updates.push.services.mozilla.com, *.push.apple.com, *.notify.windows.com"
_HOST = r"[a-z0-9_-]+(?:\.[a-z0-9_-]+)*"
_ORIGIN = re.compile(rf"([a-z][a-z0-9+.-]*)://((?:\*\.)?{_HOST}|\[[0-9a-f:]+\])(?::([0-9]{{1,5}}))?/?")
# Narrower than a URL may be, so that no HTTP library can find another host in it than the one that was checked.
_ENDPOINT = re.compile(rf"(https?://{_HOST}(?::[0-9]+)?)/[\w.~%!$&'()*+,;=:@/?-]*", re.ASCII)
_USUAL_PORTS = {"http": 80, "https": 443}


def cors_origins(text: str | None) -> list[str]:
    """The origins that `CUFFLESS_CORS_ORIGINS` names, as a browser writes them."""
    return list(map(_cors_origin, _entries(text or "")))


def push_services(text: str | None) -> list[str]:
    """The origins that `CUFFLESS_PUSH_SERVICES` names. A host that begins with `*.` stands for its subdomains."""
    entries = _entries(text or "") or _entries(_BROWSERS_SERVICES)
    return [] if [each.lower() for each in entries] == ["none"] else list(map(_push_service, entries))


def webhook_hosts(text: str | None) -> list[str]:
    """The origins that `CUFFLESS_WEBHOOK_HOSTS` names, with `*.` as for push services."""
    return list(map(_webhook_host, _entries(text or "")))


def origin_of(endpoint: str) -> str | None:
    """The origin of an address, if it is one that the server could call."""
    return _origin(parts[1]) if (parts := _ENDPOINT.fullmatch(endpoint)) else None


def listed_origin(endpoint: str, listed: list[str]) -> str | None:
    """The origin of an address, if it is among those listed."""
    origin, patterns = origin_of(endpoint), (re.escape(each).replace(r"\*", _HOST) for each in listed)
    return origin if origin and any(re.fullmatch(each, origin) for each in patterns) else None


def _cors_origin(entry: str) -> str:
    if not (origin := _origin(entry)) or "*" in origin or origin.startswith("file:"):
        raise InputError(
            f"CUFFLESS_CORS_ORIGINS has {entry!r}, which is not an origin. Write each like https://app.example.org or "
            "http://localhost:5173, with no path or wildcard, and with commas between."
        )
    return origin


def _push_service(entry: str) -> str:
    origin = _origin(entry if "://" in entry else f"https://{entry}")
    if not origin or not re.fullmatch(r"(https://(\*\.)?[\w-]+\.[\w.-]+|http://127\.0\.0\.1)(:\d+)?", origin):
        raise InputError(
            f"CUFFLESS_PUSH_SERVICES has {entry!r}, which is not a push service's host. Write them like "
            "push.example.org or *.push.example.org, with commas between and no path, or write only none. They are "
            "called by HTTPS, except http://127.0.0.1:PORT."
        )
    return origin


def _webhook_host(entry: str) -> str:
    origin = _origin(entry if "://" in entry else f"https://{entry}")
    if not origin or not re.fullmatch(r"(https://\*\.[\w-]+\.|https?://)[\w.-]+(:\d+)?", origin):
        raise InputError(
            f"CUFFLESS_WEBHOOK_HOSTS has {entry!r}, which is not a host. Write them like oncall.example.org, "
            "*.example.org:8443 or, without TLS, http://127.0.0.1:9000, with commas between and no path."
        )
    return origin


def _entries(text: str) -> list[str]:
    return text.replace(",", " ").split()


def _origin(text: str) -> str | None:
    """As a browser writes it: in lower case, and without the usual port or a last slash."""
    if not (parts := _ORIGIN.fullmatch(text.lower())):
        return None
    scheme, host, port = parts.groups()
    if port is None or int(port) == _USUAL_PORTS.get(scheme):
        return f"{scheme}://{host}"
    return f"{scheme}://{host}:{int(port)}" if 0 < int(port) < 2**16 else None
