"""The product's settings with a throwaway data folder, for pytest and mypy."""

import atexit
import os
import secrets
import shutil
import tempfile

os.environ["CUFFLESS_DATA_DIR"] = tempfile.mkdtemp(prefix="cuffless-tests-")
atexit.register(shutil.rmtree, os.environ["CUFFLESS_DATA_DIR"], ignore_errors=True)
os.environ.pop("BROKER_URL", None)
if os.environ.get("DATABASE_URL"):
    os.environ.setdefault("CUFFLESS_SECRET_KEY", secrets.token_urlsafe(50))

from cuffless.settings import *  # noqa: E402, F403

PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
WHITENOISE_AUTOREFRESH = True
