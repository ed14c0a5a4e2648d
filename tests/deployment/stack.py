"""The compose file's services as plain processes, since the tests need no Docker engine.

Commands, variables and health checks are the file's own. Only what a container would isolate is changed: ports become
free ones on loopback, and /data and /tmp become temporary folders.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
from contextlib import suppress
from graphlib import TopologicalSorter
from pathlib import Path

import psycopg
import yaml

from tests.faults.servers import Postgres, Process, free_port

DOCKER = Path(__file__).parents[2] / "docker"
HOST = "bp.clinic.example"


def make_env(folder, host=HOST):
    return subprocess.run([shutil.copy(DOCKER / "make-env", folder), host], capture_output=True, text=True)


def read_env(folder):
    return dict(re.findall(r"^(\w+)=(.*)$", (folder / ".env").read_text(), re.MULTILINE))


def interpolate(text, variables):
    """Compose's `${NAME:-default}` and `${NAME:?message}`. The second raises KeyError."""
    return re.sub(
        r"\$\{(\w+):([-?])([^}]*)}", lambda m: variables.get(m[1], m[3]) if m[2] == "-" else variables[m[1]], text
    )


def instructions():
    """The Dockerfile's stages, each a list of (instruction, arguments)."""
    text = re.sub(r"^#.*|\\\n", "", (DOCKER / "Dockerfile").read_text(), flags=re.MULTILINE)
    return [re.findall(r"^([A-Z]+) (.*)", stage, re.MULTILINE) for stage in text.split("FROM ")[1:]]


class Stack:
    def __init__(self, folder, programs=Path(sys.executable).parent, **more):
        self.folder, self.running, self.postgres = folder, {}, None
        make_env(folder).check_returncode()
        self.variables, self.programs = read_env(folder) | more, programs
        self.web_port, self.redis_port = free_port(), free_port()
        self.address = f"http://127.0.0.1:{self.web_port}"
        self.services = yaml.safe_load(interpolate((DOCKER / "compose.yaml").read_text(), self.variables))["services"]

    def up(self):
        self._start_postgres()
        needs = {name: service.get("depends_on", {}) for name, service in self.services.items()}
        for name in TopologicalSorter(needs).static_order():
            for other, need in needs[name].items():
                self._wait_for(other, need["condition"])
            if name != "postgres":
                self._start(name)
        for name, service in self.services.items():
            if "healthcheck" in service:
                self._wait_for(name, "service_healthy")

    def close(self):
        for process in self.running.values():
            process.kill()
        if self.postgres:
            self.postgres.remove()

    def execute(self, name, command, **options):
        """As `docker compose exec` does."""
        words = [self._local(name, word) for word in (shlex.split(command) if isinstance(command, str) else command)]
        return subprocess.run(words, env=self._env(name), cwd=self.folder, capture_output=True, **options)

    def is_healthy(self, name):
        kind, *words = self.services[name]["healthcheck"]["test"]
        return self.execute(name, ["sh", "-c", *words] if kind == "CMD-SHELL" else words).returncode == 0

    def logs(self):
        return "".join(each.log.read_text() for name, each in self.running.items() if name != "postgres")

    def _start(self, name):
        command = self.services[name]["command"]
        words = [self._local(name, word) for word in (shlex.split(command) if isinstance(command, str) else command)]
        if name == "redis":
            words += ["--bind", "127.0.0.1", "--port", self.redis_port]
        (self.folder / name).mkdir()
        self.running[name] = Process(words, self.folder / f"{name}.log", env=self._env(name), cwd=self.folder).start()

    def _start_postgres(self):
        """What its image does on a first start: an owner with a password, and a database of that name."""
        self.postgres = self.running["postgres"] = Postgres(self.folder)
        self.postgres_port = re.search(r":(\d+)/", self.postgres.url)[1]
        rules = "host all postgres 127.0.0.1/32 trust\nhost all all 127.0.0.1/32 scram-sha-256\n"
        (self.postgres.data / "pg_hba.conf").write_text(rules)
        env = self.services["postgres"]["environment"]
        with psycopg.connect(self.postgres.start().url, autocommit=True) as database:
            database.execute("CREATE USER {POSTGRES_USER} PASSWORD '{POSTGRES_PASSWORD}'".format(**env))
            database.execute("CREATE DATABASE {POSTGRES_USER} OWNER {POSTGRES_USER}".format(**env))

    def _wait_for(self, name, condition):
        process = self.running[name]
        if condition == "service_completed_successfully":
            assert process.running.wait(300) == 0, process.log.read_text()
            return
        process.until(lambda: self.is_healthy(name) or _pause(process))

    def _env(self, name):
        service = self.services[name]
        given = service.get("environment", {})
        if service["image"] == "cuffless":
            image = dict(each.split("=") for each in dict(instructions()[-1])["ENV"].split())
            given = image | self.variables | given
        path = f"{self.programs}{os.pathsep}{os.environ['PATH']}"
        return {key: self._local(name, value) for key, value in given.items()} | {"PATH": path}

    def _local(self, name, text):
        changes = {
            r"[\d.]+:8000": f"127.0.0.1:{self.web_port}",
            r"(?<=@)postgres:5432": f"127.0.0.1:{self.postgres_port}",
            r"(?<=@)redis:6379": f"127.0.0.1:{self.redis_port}",
            r"^5432$": self.postgres_port,
            r"(?<=-p )6379": str(self.redis_port),
            r"(?<!\S)/tmp\b": str(self.folder / name),
            r"^/data\b": str(self.folder / "data"),
        }
        for pattern, replacement in changes.items():
            text = re.sub(pattern, replacement, str(text))
        return text


def _pause(process):
    """Health checks start processes of their own, which should not crowd out what they wait for."""
    with suppress(subprocess.TimeoutExpired):
        process.running.wait(0.5)
