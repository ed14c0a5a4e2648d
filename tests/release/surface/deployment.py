"""Describes what a running deployment relies on: tasks, queues, variables, modules and migrations."""

import ast
import hashlib
import inspect
import re
from importlib import import_module
from pathlib import Path

from django.db.migrations.loader import MigrationLoader

from cuffless.celery import app
from tests.release.surface.libraries import describe_call

# What Docker, the deployment guide and the migrations name in each module.
_MODULES = {
    "cuffless.settings": [],
    "cuffless.wsgi": ["application"],
    "cuffless.celery": ["app"],
    "cuffless.operations.heartbeat": ["app"],
    "cuffless.db": ["RealField"],
    "cuffless.times": ["validate_zone"],
    "cuffless.privacy.append_only": ["protect", "unprotect"],
}
_VARIABLE = re.compile(r"(CUFFLESS|XDG)_[A-Z0-9_]+|DATABASE_URL|BROKER_URL")


def describe_tasks():
    """Give the tasks that a worker finds when it starts."""
    app.loader.import_default_modules()
    found = {name: describe_call(task.run) for name, task in app.tasks.items() if not name.startswith("celery.")}
    found["queues"] = {"offers": list(app.amqp.queues)}
    found["schedule"] = {"offers": [each["task"] for each in app.conf.beat_schedule.values()]}
    return found


def describe_settings():
    """Give the environment variables that the code names, wherever it does, and those of the compose file."""
    folders = [Path(import_module(name).__file__).parent for name in ("api", "cuffless", "devices", "estimator")]
    sources = (path.read_text(encoding="utf-8") for folder in folders for path in folder.rglob("*.py"))
    nodes = (node for source in sources if _VARIABLE.search(source) for node in ast.walk(ast.parse(source)))
    texts = {node.value for node in nodes if isinstance(node, ast.Constant) and isinstance(node.value, str)}
    compose = (folders[0].parent / "docker" / "compose.yaml").read_text(encoding="utf-8")
    return {
        "environment": {"offers": list(filter(_VARIABLE.fullmatch, texts))},
        "compose": {"offers": re.findall(r"(?<!\$)\$\{(\w+)", compose)},
    }


def describe_modules():
    found = {}
    for name, attributes in _MODULES.items():
        module = import_module(name)
        found[name] = {"offers": [each for each in attributes if hasattr(module, each)]}
    return found


def describe_migrations():
    found = {}
    for (label, name), migration in MigrationLoader(None).disk_migrations.items():
        if migration.__module__.startswith("cuffless."):
            source = Path(inspect.getfile(type(migration))).read_text(encoding="utf-8")
            found[f"{label}.{name}"] = {"offers": [f"sha256 {hashlib.sha256(source.encode()).hexdigest()}"]}
    return found
