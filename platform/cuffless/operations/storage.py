"""Where uploads are kept: the data folder, or the bucket that `CUFFLESS_S3_URL` names. Read by the settings."""

import os
import re
from pathlib import Path
from typing import Any

from cuffless.server.folder import is_demo
from estimator import InputError

_S3_URL = re.compile(r"s3://(?P<bucket_name>[\w.-]+)(?:/(?P<location>[\w-][\w.-]*(?:/[\w-][\w.-]*)*))?/?", re.ASCII)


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
    return {"BACKEND": "cuffless.operations.storage_s3.Bucket", "OPTIONS": parts.groupdict("")}
