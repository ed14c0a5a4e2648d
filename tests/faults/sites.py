"""Whole installations as real processes, which notice lost work in seconds."""

import json
import os
import secrets
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import requests
from prometheus_client.parser import text_string_to_metric_families

from tests.faults.phones import Phone, connect
from tests.faults.servers import Postgres, Process, Redis, free_port

ROOT = Path(__file__).parents[2]
SWEEP_S = 2
_CELERY = "celery", "--app=cuffless.celery", "--quiet"


class Site:
    def __init__(self, folder, **env):
        self.folder, self.data, self.port = folder, folder / "data", free_port()
        self.address, self.processes = f"http://127.0.0.1:{self.port}", []
        # PGOPTIONS can turn off synchronous commits, and a crash of PostgreSQL would then lose acknowledged work.
        ours = "CUFFLESS_", "DJANGO_", "CELERY_", "DATABASE_URL", "BROKER_URL", "PGOPTIONS"
        self.env = {name: value for name, value in os.environ.items() if not name.startswith(ours)} | {
            "CUFFLESS_DATA_DIR": str(self.data),
            "CUFFLESS_SECRET_KEY": secrets.token_urlsafe(50),
            "CUFFLESS_METRICS_TOKEN": secrets.token_urlsafe(),
            "CUFFLESS_LOG_LEVEL": "INFO",
            "CUFFLESS_SWEEP_S": str(SWEEP_S),
            "CELERY_WORKER_INCLUDE": "tests.faults.saboteur",
            "CELERY_SKIP_CHECKS": "1",
            "SABOTAGE": str(folder),
            "PYTHONPATH": os.pathsep.join([str(ROOT), str(ROOT / "platform")]),
            "OPENBLAS_NUM_THREADS": "1",
            **env,
        }
        for path in self.data, folder / "disk":
            path.mkdir()
        self.mount(folder / "disk")

    def populate(self):
        command = [sys.executable, "-m", "tests.faults.populate"]
        logins = json.loads(subprocess.check_output(command, env=self.env))
        self.admin, self._patients = connect(logins["admin"]), logins["patients"]
        self.admin_cookie = logins["admin_cookie"]

    def phone(self):
        """That of a patient who has no data yet."""
        return Phone(self.address, *self._patients.pop())

    def process(self, name, *arguments, **env):
        command = [sys.executable, "-m", *arguments]
        self.processes.append(Process(command, self.folder / f"{name}.log", env=self.env | env, cwd=self.folder))
        return self.processes[-1]

    def mount(self, target):
        """Swap what lies under the storage, in one step."""
        (self.data / "next").symlink_to(target)
        (self.data / "next").replace(self.data / "files")

    def noted(self, name):
        """The sessions that the saboteur has listed as `begun`, `held` or `committed`."""
        return (self.folder / name).read_text().split() if (self.folder / name).exists() else []

    def get(self, path):
        return connect(self.env["CUFFLESS_METRICS_TOKEN"]).get(self.address + path, timeout=60)

    def is_up(self):
        with suppress(requests.ConnectionError):
            return self.get("/healthz").ok

    def metric(self, name, **labels):
        samples = [
            each for family in text_string_to_metric_families(self.get("/metrics").text) for each in family.samples
        ]
        return sum(each.value for each in samples if each.name == name and labels.items() <= each.labels.items())

    def logs(self):
        return "".join(path.read_text() for path in self.folder.glob("*.log"))

    def close(self):
        for process in self.processes:
            process.kill()


class Embedded(Site):
    def start(self):
        self.populate()
        self.serve = self.process("serve", "cuffless", "serve", "--port", self.port).start()
        self.serve.until(self.is_up)


class Deployed(Site):
    postgres = redis = None

    def start(self):
        self.redis = Redis(self.folder)
        self.postgres = Postgres(self.folder)
        self.env |= {"DATABASE_URL": self.postgres.start().url, "BROKER_URL": self.redis.start().url}
        web = "--config=python:cuffless.operations.server.gunicorn_settings", f"--bind=127.0.0.1:{self.port}"
        self.web = self.process("web", "gunicorn", *web).start()
        self.populate()
        self.worker = self.add_worker("worker")
        self.process("beat", *_CELERY, "beat").start()
        self.web.until(self.is_up)

    def add_worker(self, name, *options, **env):
        return self.process(name, *_CELERY, "worker", "--concurrency=2", *options, **env).start()

    def close(self):
        super().close()
        if self.redis:
            self.redis.kill()
        if self.postgres:
            self.postgres.remove()
