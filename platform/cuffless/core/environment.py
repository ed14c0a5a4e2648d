"""What the settings read from the environment (secret key, storage, mail server, address), and starting Django."""

import os
import re
import socket
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

import django

from cuffless.core import data_folder
from cuffless.core.data_folder import is_demo
from estimator import InputError

# Django's own bounds, so that a key which is accepted also passes `check --deploy`.
_MIN_KEY_LENGTH = 50
_MIN_DISTINCT = 5
_PLACEHOLDERS = "insecure", "changeme", "change-me", "change_me", "example"
_KEY_REMEDY = (
    "Give every process the same CUFFLESS_SECRET_KEY, made by: "
    "python3 -c 'import secrets; print(secrets.token_urlsafe(50))'"
)

_S3_URL = re.compile(r"s3://(?P<bucket_name>[\w.-]+)(?:/(?P<location>[\w-][\w.-]*(?:/[\w-][\w.-]*)*))?/?", re.ASCII)

_MAIL_PORTS = {"smtp": 25, "smtp+starttls": 587, "smtps": 465}

_EVERYWHERE = "0.0.0.0", "::", "[::]"
_LOOPBACK = "127.0.0.1", "::1", "[::1]", "localhost"


def secret_key(data_dir: Path) -> str:
    """The secret key, from the environment or else the data folder.

    Only an embedded installation makes its own: on several machines, each would make a different one.
    """
    if key := os.environ.get("CUFFLESS_SECRET_KEY"):
        if _is_weak(key):
            raise InputError(
                f"CUFFLESS_SECRET_KEY is weak: it needs {_MIN_KEY_LENGTH} random characters. {_KEY_REMEDY}"
            )
        return key
    if os.environ.get("DATABASE_URL"):
        raise InputError(f"With DATABASE_URL set, a secret key is needed too. {_KEY_REMEDY}")
    if _is_weak(key := data_folder.secret_key(data_dir)):
        raise InputError(
            f"The key in {data_dir / data_folder.SECRET_KEY} is weak. Delete that file, and a new one is made."
        )
    return key


def _is_weak(key: str) -> bool:
    key = key.strip()
    repeats_itself = key[: len(key) // 2] in key[1:]
    is_placeholder = any(word in key.lower() for word in _PLACEHOLDERS)
    return len(key) < _MIN_KEY_LENGTH or len(set(key)) < _MIN_DISTINCT or repeats_itself or is_placeholder


def storages(data_dir: Path) -> dict[str, dict[str, Any]]:
    """Django's `STORAGES`."""
    url = None if is_demo(data_dir) else os.environ.get("CUFFLESS_S3_URL")
    return {
        "default": _bucket(url) if url else {"BACKEND": "django.core.files.storage.FileSystemStorage"},
        "staticfiles": {"BACKEND": "django.contrib.staticfiles.storage.StaticFilesStorage"},
    }


def _bucket(url: str) -> dict[str, Any]:
    if not (parts := _S3_URL.fullmatch(url)):
        # Not quoted, since someone may have put a key in it.
        raise InputError(
            "CUFFLESS_S3_URL cannot be read. Write it like s3://bucket or s3://bucket/folder. The server's address "
            "goes in AWS_ENDPOINT_URL, and the keys in AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY."
        )
    return {"BACKEND": "cuffless.core.s3.Bucket", "OPTIONS": parts.groupdict("")}


@dataclass(frozen=True)
class MailServer:
    """The settings for sending mail. `backend` is the name of one of Django's mail backends."""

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
        usual_port, port = _MAIL_PORTS[parts.scheme], parts.port
    except (KeyError, ValueError):
        raise _unreadable_mail_url() from None
    if not parts.hostname or parts.path.strip("/") or parts.query or parts.fragment:
        raise _unreadable_mail_url()
    login = unquote(parts.username or ""), unquote(parts.password or "")
    security = parts.scheme == "smtp+starttls", parts.scheme == "smtps"
    return MailServer("smtp", parts.hostname, port or usual_port, *login, *security)


def _unreadable_mail_url() -> InputError:
    """The error for a mail URL that cannot be read. The URL is not quoted, since it holds a password."""
    return InputError(
        "CUFFLESS_EMAIL_URL cannot be read. Write it like smtp+starttls://user:password@host:587, or with smtps:// or "
        "smtp://, and percent-encode any punctuation in the password."
    )


def site_url(host: str = "127.0.0.1", port: int = 8000) -> str:
    """`CUFFLESS_URL`, or else where users most likely reach a server that listens on this host and port.

    Mailed links begin with it. A request's own address will not do: a worker has none, and it can be forged.
    """
    if configured := os.environ.get("CUFFLESS_URL"):
        return configured.rstrip("/")
    allowed = os.environ.get("CUFFLESS_ALLOWED_HOSTS", "").replace(",", " ").split()
    names = [name.lstrip(".") for name in allowed if name not in ("*", *_EVERYWHERE, *_LOOPBACK)]
    if names and os.environ.get("CUFFLESS_HTTPS") == "1":
        return f"https://{names[0]}"
    if names and host not in _LOOPBACK:
        return f"http://{names[0]}:{port}"
    host = socket.gethostname() if host in _EVERYWHERE else host
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def set_up_django() -> None:
    # Always ours: a variable left in the shell by another project must not choose the database.
    os.environ["DJANGO_SETTINGS_MODULE"] = "cuffless.settings"
    django.setup()
