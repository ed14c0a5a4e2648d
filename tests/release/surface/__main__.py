"""Prints the product's surface as JSON: by area, what each thing `offers` to a caller and `requires` of one."""

import json

import django

django.setup()

from tests.release.surface import commands, deployment, libraries, routes  # noqa: E402

_AREAS = {
    # First, before anything else can import a task that a worker would not find.
    "tasks": deployment.describe_tasks,
    "libraries": libraries.describe_libraries,
    "commands": commands.describe_commands,
    "api": routes.describe_api,
    "pages": routes.describe_pages,
    "settings": deployment.describe_settings,
    "modules": deployment.describe_modules,
    "migrations": deployment.describe_migrations,
}


def _tidy(entry):
    return {side: sorted(set(facts)) for side, facts in entry.items() if facts}


surface = {area: {name: _tidy(each) for name, each in describe().items()} for area, describe in _AREAS.items()}
print(json.dumps(surface))
