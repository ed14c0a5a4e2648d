"""Django's settings, read from the environment. docs/operate/deployment.md lists the variables."""

import os
import sys
from datetime import timedelta
from importlib.metadata import distribution
from typing import Any

import dj_database_url

from cuffless.core import data_folder, logs
from cuffless.core.environment import mail_server, secret_key, site_url, storages
from cuffless.core.origins import cors_origins, push_services, webhook_hosts
from estimator import InputError

DATA_DIR = data_folder.prepare(data_folder.configured())
try:
    SECRET_KEY = secret_key(DATA_DIR)
    CORS_ALLOWED_ORIGINS = cors_origins(os.environ.get("CUFFLESS_CORS_ORIGINS"))
    PUSH_SERVICES = push_services(os.environ.get("CUFFLESS_PUSH_SERVICES"))
    WEBHOOK_HOSTS = webhook_hosts(os.environ.get("CUFFLESS_WEBHOOK_HOSTS"))
except InputError:
    sys.tracebacklimit = 0  # Or gunicorn and Celery would bury the message as they stop.
    raise
ALLOWED_HOSTS = ["localhost", "127.0.0.1", "[::1]"]
ALLOWED_HOSTS += os.environ.get("CUFFLESS_ALLOWED_HOSTS", "").replace(",", " ").split()
if (_https_text := os.environ.get("CUFFLESS_HTTPS") or "0") not in ("0", "1"):
    raise InputError(f"CUFFLESS_HTTPS is {_https_text!r}. Set it to 1 behind a TLS proxy, and otherwise to 0.")
_https = _https_text == "1"
_proxies = os.environ.get("CUFFLESS_PROXIES") or str(int(_https))
if _proxies not in list("0123456789"):
    raise InputError(f"CUFFLESS_PROXIES is {_proxies!r}. Set it to the number of proxies in front of the server.")
PROXIES = int(_proxies)
if _https:
    SECURE_PROXY_SSL_HEADER = ("HTTP_X_FORWARDED_PROTO", "https")
    SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = SECURE_SSL_REDIRECT = True
    # Probes and scrapers come from behind the proxy.
    SECURE_REDIRECT_EXEMPT = ["^(healthz|readyz|metrics)$"]
    SECURE_HSTS_SECONDS = 365 * 86_400
    SECURE_HSTS_INCLUDE_SUBDOMAINS = SECURE_HSTS_PRELOAD = True
LOGGING = logs.LOGGING

INSTALLED_APPS = [
    "cuffless.people",
    "cuffless.changes",
    "cuffless.registry",
    "cuffless.recordings",
    "cuffless.calibration",
    "cuffless.trends",
    "cuffless.monitoring",
    "cuffless.pipeline",
    "cuffless.live",
    "cuffless.resumable",
    "cuffless.review",
    "cuffless.webhooks",
    "cuffless.privacy",
    "cuffless.learning",
    "cuffless.operations",
    "cuffless.reminders",
    "cuffless.web",
    "django.contrib.admin",
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.messages",
    "django.contrib.sessions",
    "django.contrib.staticfiles",
    "django_otp",
    "django_otp.plugins.otp_static",
    "django_otp.plugins.otp_totp",
    "rest_framework",
    "drf_spectacular",
    "drf_spectacular_sidecar",
]
MIDDLEWARE = [
    "cuffless.operations.middleware.OperationsMiddleware",
    "django.middleware.security.SecurityMiddleware",
    "corsheaders.middleware.CorsMiddleware",
    "whitenoise.middleware.WhiteNoiseMiddleware",
    "csp.middleware.CSPMiddleware",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.common.CommonMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
    "cuffless.web.large_forms.LargeFormMiddleware",
    "cuffless.privacy.middleware.AuditMiddleware",
    "cuffless.web.account.middleware.LoginGuardMiddleware",
]
# The hash is of the empty string: the chart library adds an empty style element, and fills it through the CSSOM.
_EMPTY = "'sha256-47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU='"
CONTENT_SECURITY_POLICY = {
    "DIRECTIVES": {
        "default-src": ["'self'"],
        "style-src": ["'self'", _EMPTY],
        "img-src": ["'self'", "data:"],
        "form-action": ["'self'"],
        **{name: ["'none'"] for name in ("base-uri", "object-src", "frame-ancestors")},
    }
}
ROOT_URLCONF = "cuffless.urls"
TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        "APP_DIRS": True,
        "OPTIONS": {
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.auth.context_processors.auth",
                "django.contrib.messages.context_processors.messages",
            ]
        },
    }
]
TIME_ZONE = "UTC"

_database_url = os.environ.get("DATABASE_URL")
_database: dict[str, Any] = (
    dict(dj_database_url.parse(_database_url, conn_max_age=600, conn_health_checks=True))
    if _database_url
    else {"ENGINE": "django.db.backends.sqlite3", "NAME": data_folder.database(DATA_DIR)}
)
if _database["ENGINE"].endswith("sqlite3"):
    # An immediate transaction waits for its turn to write, where a deferred one would fail half-way.
    _database["OPTIONS"] = {"transaction_mode": "IMMEDIATE", "timeout": 60, "init_command": "PRAGMA journal_mode=WAL"}
DATABASES = {"default": _database}
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"

AUTH_USER_MODEL = "people.User"
AUTH_PASSWORD_VALIDATORS = [
    {"NAME": f"django.contrib.auth.password_validation.{name}Validator"}
    for name in ("UserAttributeSimilarity", "MinimumLength", "CommonPassword", "NumericPassword")
]
LOGIN_URL = LOGOUT_REDIRECT_URL = "login"
LOGIN_REDIRECT_URL = "patients"
SESSION_COOKIE_AGE = 12 * 3600
PASSWORD_RESET_TIMEOUT = 3600
OTP_TOTP_ISSUER = "Cuffless"
# Guesses are limited in `people.second_factor`. The library's own delay would call a right code wrong.
OTP_TOTP_THROTTLE_FACTOR = OTP_STATIC_THROTTLE_FACTOR = 0
TOKEN_LIFETIME = timedelta(days=30)
DEVICE_TOKEN_LIFETIME = timedelta(days=365)
PAIRING_CODE_LIFETIME = timedelta(minutes=10)

STORAGES = storages(DATA_DIR)
MEDIA_ROOT = DATA_DIR / "files"
FILE_UPLOAD_HANDLERS = ["cuffless.core.upload_handlers.InMemory", "cuffless.core.upload_handlers.OnDisk"]
FILE_UPLOAD_TEMP_DIR = DATA_DIR / "tmp"
FILE_UPLOAD_PERMISSIONS = 0o600
FILE_UPLOAD_DIRECTORY_PERMISSIONS = 0o700
STATIC_URL = "/static/"
STATICFILES_DIRS = [("plotly", str(distribution("plotly").locate_file("plotly/package_data")))]
# Served from the installed packages, so there is no `collectstatic` step to forget.
WHITENOISE_USE_FINDERS = True

_email = None if data_folder.is_demo(DATA_DIR) else os.environ.get("CUFFLESS_EMAIL_URL")
ALERT_EMAIL = bool(_email)
_mail = mail_server(_email)
EMAIL_BACKEND = f"django.core.mail.backends.{_mail.backend}.EmailBackend"
EMAIL_HOST, EMAIL_PORT, EMAIL_HOST_USER, EMAIL_HOST_PASSWORD = _mail.host, _mail.port, _mail.user, _mail.password
EMAIL_USE_TLS, EMAIL_USE_SSL, EMAIL_TIMEOUT = _mail.starttls, _mail.tls, 10
DEFAULT_FROM_EMAIL = os.environ.get("CUFFLESS_EMAIL_FROM") or "cuffless@localhost"
SITE_URL = site_url()

# Only the API, which takes no cookies. A page must never be readable from another origin.
CORS_URLS_REGEX = "^/api/"
CORS_ALLOW_METHODS = "GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"
_TUS_BOTH_WAYS = "Tus-Resumable", "Upload-Length", "Upload-Offset", "Upload-Metadata"
CORS_ALLOW_HEADERS = [
    *("Accept", "Authorization", "Content-Type", "Prefer", "X-Requested-With", "X-Request-ID"),
    *(*_TUS_BOTH_WAYS, "Upload-Checksum", "X-HTTP-Method-Override"),
    # Of extensions that are not served. A client that tries one can then read why it is refused.
    *("Upload-Defer-Length", "Upload-Concat"),
]
CORS_EXPOSE_HEADERS = [
    *("Content-Disposition", "Date", "Location", "Retry-After", "WWW-Authenticate", "Cuffless-Session"),
    *(*_TUS_BOTH_WAYS, "Upload-Expires", "Tus-Version", "Tus-Extension", "Tus-Checksum-Algorithm", "Tus-Max-Size"),
]

REST_FRAMEWORK = {
    "DEFAULT_AUTHENTICATION_CLASSES": ["api.authentication.BearerAuthentication"],
    "DEFAULT_PERMISSION_CLASSES": ["rest_framework.permissions.IsAuthenticated"],
    "DEFAULT_PARSER_CLASSES": ["api.parsers.JSONParser"],
    "DEFAULT_RENDERER_CLASSES": ["rest_framework.renderers.JSONRenderer"],
    "DEFAULT_SCHEMA_CLASS": "api.schema.Schema",
    "EXCEPTION_HANDLER": "api.problems.handle",
}
SPECTACULAR_SETTINGS = {
    "TITLE": "Cuffless",
    "DESCRIPTION": "Blood-pressure estimates from wearable ECG and PPG plus a few cuff readings.",
    "VERSION": "1",
    "SCHEMA_PATH_PREFIX": "/api/v1",
    "COMPONENT_SPLIT_REQUEST": True,
    "PREPROCESSING_HOOKS": ["api.views.tus.list_head"],
    "SERVE_INCLUDE_SCHEMA": False,
    "SERVE_AUTHENTICATION": [],
    # So long a list is drawn only as it is scrolled to, and a browser's own search misses the rest.
    "SWAGGER_UI_SETTINGS": {"deepLinking": True, "filter": True},
    "SWAGGER_UI_DIST": "SIDECAR",
    "SWAGGER_UI_FAVICON_HREF": "SIDECAR",
}
