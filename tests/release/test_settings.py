"""Each environment variable that a release read still has its effect, and is not merely named."""

import json
import secrets

import pytest

from tests.release.releases import RELEASES, run

_KEY = secrets.token_urlsafe(50)
# What each is set to, and what `configured` should then find.
SETTINGS = {
    "DATABASE_URL": ("sqlite:///{folder}/elsewhere.sqlite3", "elsewhere.sqlite3"),
    "BROKER_URL": ("memory://", "memory://"),
    "CUFFLESS_DATA_DIR": ("{folder}/chosen", "chosen"),
    "CUFFLESS_S3_URL": ("s3://recordings", "recordings"),
    "CUFFLESS_SECRET_KEY": (_KEY, _KEY),
    "CUFFLESS_ALLOWED_HOSTS": ("clinic.invalid", "clinic.invalid"),
    "CUFFLESS_HTTPS": ("1", True),
    "CUFFLESS_PROXIES": ("3", 3),
    "CUFFLESS_URL": ("https://clinic.invalid", "https://clinic.invalid"),
    "CUFFLESS_EMAIL_URL": ("console", "django.core.mail.backends.console.EmailBackend"),
    "CUFFLESS_EMAIL_FROM": ("alerts@clinic.invalid", "alerts@clinic.invalid"),
    "CUFFLESS_LOG_LEVEL": ("ERROR", "ERROR"),
    "CUFFLESS_SWEEP_S": ("7", 7),
    "CUFFLESS_TASK_LIMIT_S": ("123", 123),
    "CUFFLESS_METRICS_TOKEN": ("for-metrics", [404, 200]),
    "CUFFLESS_HEARTBEAT_FILE": ("{folder}/chosen/alive", True),
    "CUFFLESS_TOKEN": ("for-push", ["Bearer for-push"]),
}


@pytest.fixture(scope="module")
def effects(tmp_path_factory):
    folder = tmp_path_factory.mktemp("settings")
    variables = {name: value.format(folder=folder) for name, (value, _) in SETTINGS.items()}
    # So that nothing reaches the user's own folders, even where a setting has stopped working.
    homes = dict.fromkeys(["XDG_DATA_HOME", "XDG_STATE_HOME"], folder)
    bucket = {"CUFFLESS_S3_URL": variables.pop("CUFFLESS_S3_URL")}
    found = (run("tests.release.configured", **each, **homes, no_proxy="127.0.0.1") for each in (variables, bucket))
    return {name: effect for printed in found for name, effect in json.loads(printed).items()}


@pytest.mark.parametrize("name", SETTINGS)
def test_a_setting_has_its_effect(effects, name):
    assert effects[name] == SETTINGS[name][1]


@pytest.mark.parametrize("release", RELEASES, ids=str)
def test_every_released_setting_of_our_own_is_tried(release):
    released = release.read("surface.json")["settings"]["environment"]["offers"]
    assert {name for name in released if not name.startswith("XDG_")} <= SETTINGS.keys()
