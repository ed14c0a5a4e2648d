"""django-storages' S3 backend, made to fail as a folder does: promptly, and with `OSError`."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from boto3.exceptions import Boto3Error  # type: ignore[import-untyped]
from botocore.config import Config  # type: ignore[import-untyped]
from botocore.exceptions import BotoCoreError, ClientError  # type: ignore[import-untyped]
from django.core.files import File
from storages.backends.s3 import S3Storage  # type: ignore[import-untyped]

_IN_MEMORY_BYTES = 8 * 2**20


@contextmanager
def _as_os_error() -> Iterator[None]:
    try:
        yield
    except ClientError as error:
        code = error.response.get("Error", {}).get("Code")
        raise OSError(f"The S3 server refused {error.operation_name} ({code})") from error
    except (BotoCoreError, Boto3Error) as error:
        raise OSError(f"The S3 server could not be used ({type(error).__name__})") from error


class Bucket(S3Storage):
    def get_default_settings(self) -> dict[str, Any]:
        return super().get_default_settings() | {
            # boto's own limits would hold a request for five minutes.
            "client_config": Config(
                connect_timeout=3, read_timeout=20, retries={"mode": "standard", "max_attempts": 1}
            ),
            # By default a whole object is read into memory, however large.
            "max_memory_size": _IN_MEMORY_BYTES,
            # Otherwise the type is whatever the sender claimed.
            "object_parameters": {"ContentType": "application/octet-stream"},
            # A signed link would give a file away without the access check and the audit trail.
            "querystring_auth": False,
        }

    @_as_os_error()
    def _open(self, name: str, mode: str = "rb") -> File:
        return super()._open(name, mode).open()  # Downloads now, so that no later read can fail.

    @_as_os_error()
    def _save(self, name: str, content: File) -> str:
        return super()._save(name, content)

    @_as_os_error()
    def delete(self, name: str) -> None:
        super().delete(name)

    @_as_os_error()
    def exists(self, name: str) -> bool:
        return super().exists(name)

    @_as_os_error()
    def listdir(self, name: str) -> tuple[list[str], list[str]]:
        return super().listdir(name)

    @_as_os_error()
    def size(self, name: str) -> int:
        return super().size(name)
