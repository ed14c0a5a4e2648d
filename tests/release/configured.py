"""Prints, as JSON, what each environment variable that a deployment sets has changed in a running process."""

import json
import logging
import os
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from importlib import import_module
from pathlib import Path

import django
from celery import signals
from django.conf import settings
from django.test import Client

from cuffless.celery import app
from cuffless.cli import main


def effects():
    django.setup()
    return {
        "DATABASE_URL": Path(settings.DATABASES["default"]["NAME"]).name,
        "BROKER_URL": app.conf["broker_url"],
        "CUFFLESS_DATA_DIR": Path(settings.MEDIA_ROOT).parent.name,
        "CUFFLESS_SECRET_KEY": settings.SECRET_KEY,
        "CUFFLESS_ALLOWED_HOSTS": settings.ALLOWED_HOSTS[-1],
        "CUFFLESS_HTTPS": settings.SECURE_SSL_REDIRECT,
        "CUFFLESS_PROXIES": settings.PROXIES,
        "CUFFLESS_URL": settings.SITE_URL,
        "CUFFLESS_EMAIL_URL": settings.EMAIL_BACKEND,
        "CUFFLESS_EMAIL_FROM": settings.DEFAULT_FROM_EMAIL,
        "CUFFLESS_LOG_LEVEL": logging.getLevelName(logging.getLogger("cuffless").level),
        "CUFFLESS_SWEEP_S": _sweep_s(),
        "CUFFLESS_TASK_LIMIT_S": app.conf.task_time_limit,
        "CUFFLESS_METRICS_TOKEN": [_metrics_status(each) for each in ("wrong", "for-metrics")],
        "CUFFLESS_HEARTBEAT_FILE": _touched_by_a_heartbeat(),
        "CUFFLESS_TOKEN": _sent_by_push(),
    }


def storage_effects():
    """Read the setting and use nothing, since `/metrics` would try to reach the bucket."""
    return {"CUFFLESS_S3_URL": settings.STORAGES["default"].get("OPTIONS", {}).get("bucket_name")}


def _sweep_s():
    (entry,) = (each for each in app.conf.beat_schedule.values() if each["task"] == "cuffless.sweep")
    return entry["schedule"].total_seconds()


def _metrics_status(token):
    return (
        Client(SERVER_NAME="localhost")
        .get("/metrics", secure=True, headers={"Authorization": f"Bearer {token}"})
        .status_code
    )


def _touched_by_a_heartbeat():
    import_module("cuffless.operations.heartbeat")
    signals.heartbeat_sent.send(sender=None)
    return Path(settings.DATA_DIR, "alive").exists()


def _sent_by_push():
    heard = []

    class Refusing(BaseHTTPRequestHandler):
        def do_GET(self):
            heard.append(self.headers["Authorization"])
            self.send_error(401)

    (cuff := Path(settings.DATA_DIR, "cuff.csv")).write_text("time,sbp,dbp\n2025-06-15T10:00:00Z,120,80\n")
    with HTTPServer(("127.0.0.1", 0), Refusing) as server:
        threading.Thread(target=server.handle_request, daemon=True).start()
        main(["push", "--server", f"http://127.0.0.1:{server.server_port}", "--cuff", str(cuff), "--retries", "0"])
    return heard


if __name__ == "__main__":
    print(json.dumps(storage_effects() if "CUFFLESS_S3_URL" in os.environ else effects()))
