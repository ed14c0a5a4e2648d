"""Starting Django from a command."""

import os

import django


def set_up_django() -> None:
    # Always ours: a variable left in the shell by another project must not choose the database.
    os.environ["DJANGO_SETTINGS_MODULE"] = "cuffless.settings"
    django.setup()
