"""The key that signs sessions, reset links and pairing codes. Needs no Django, because the settings use it."""

import os
from pathlib import Path

from cuffless.server import folder
from estimator import InputError

# Django's own bounds, so that a key which is accepted also passes `check --deploy`.
_MIN_LENGTH = 50
_MIN_DISTINCT = 5
_PLACEHOLDERS = "insecure", "changeme", "change-me", "change_me", "example"
_REMEDY = (
    "Give every process the same CUFFLESS_SECRET_KEY, made by: "
    "python3 -c 'import secrets; print(secrets.token_urlsafe(50))'"
)


def secret_key(data_dir: Path) -> str:
    """Only an embedded installation makes its own: on several machines, each would make a different one."""
    if key := os.environ.get("CUFFLESS_SECRET_KEY"):
        if _is_weak(key):
            raise InputError(f"CUFFLESS_SECRET_KEY is weak: it needs {_MIN_LENGTH} random characters. {_REMEDY}")
        return key
    if os.environ.get("DATABASE_URL"):
        raise InputError(f"With DATABASE_URL set, a secret key is needed too. {_REMEDY}")
    if _is_weak(key := folder.secret_key(data_dir)):
        raise InputError(f"The key in {data_dir / folder.SECRET_KEY} is weak. Delete that file, and a new one is made.")
    return key


def _is_weak(key: str) -> bool:
    key = key.strip()
    repeats_itself = key[: len(key) // 2] in key[1:]
    is_placeholder = any(word in key.lower() for word in _PLACEHOLDERS)
    return len(key) < _MIN_LENGTH or len(set(key)) < _MIN_DISTINCT or repeats_itself or is_placeholder
