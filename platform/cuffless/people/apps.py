from importlib import import_module

from django.apps import AppConfig


class PeopleConfig(AppConfig):
    name = "cuffless.people"

    def ready(self) -> None:
        import_module("cuffless.people.sorting")  # It must hear of the first connection to the database.
