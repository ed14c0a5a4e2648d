"""`CUFFLESS_EMAIL_URL`, read for the settings."""

from dataclasses import dataclass
from urllib.parse import unquote, urlsplit

from estimator import InputError

_PORTS = {"smtp": 25, "smtp+starttls": 587, "smtps": 465}


@dataclass(frozen=True)
class MailServer:
    """`backend` is the name of one of Django's."""

    backend: str
    host: str = ""
    port: int = 0
    user: str = ""
    password: str = ""
    starttls: bool = False
    tls: bool = False


def mail_server(url: str | None) -> MailServer:
    if not url:
        return MailServer("dummy")
    if url.rstrip(":/") == "console":
        return MailServer("console")
    try:
        parts = urlsplit(url)
        usual_port, port = _PORTS[parts.scheme], parts.port
    except (KeyError, ValueError):
        raise _unreadable() from None
    if not parts.hostname or parts.path.strip("/") or parts.query or parts.fragment:
        raise _unreadable()
    login = unquote(parts.username or ""), unquote(parts.password or "")
    security = parts.scheme == "smtp+starttls", parts.scheme == "smtps"
    return MailServer("smtp", parts.hostname, port or usual_port, *login, *security)


def _unreadable() -> InputError:
    """The URL is not quoted, since it holds a password."""
    return InputError(
        "CUFFLESS_EMAIL_URL cannot be read. Write it like smtp+starttls://user:password@host:587, or with smtps:// or "
        "smtp://, and percent-encode any punctuation in the password."
    )
