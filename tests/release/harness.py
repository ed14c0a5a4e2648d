"""Runs an installation inside one process, with a clock that it sets and a worker that runs when told."""

import csv
import json
from datetime import datetime, timedelta

import django
from django.test import Client
from django.utils import timezone


class Clock:
    """Stands in for Django's. It moves by `tick` at each look, so that rows keep the order of their making."""

    def __init__(self, start):
        self.time, self.tick = datetime.fromisoformat(start), timedelta(milliseconds=1)

    def __call__(self):
        self.time += self.tick
        return self.time


class Harness:
    def __init__(self, start):
        # Before the models load, since their defaults hold on to the function.
        self.clock = timezone.now = Clock(start)
        django.setup()
        from cuffless.celery import app

        # One for all users, since each new client lists the static files again.
        self.client = Client(SERVER_NAME="localhost")
        self.tokens, self.messages, self._app = {}, [], app
        app.send_task = lambda name, arguments=(), **_: self.messages.append((name, arguments))

    def work(self, *tasks):
        """Run these tasks, and then all that are waiting."""
        self._app.loader.import_default_modules()
        self.messages[:0] = [(name, ()) for name in tasks]
        while self.messages:
            name, arguments = self.messages.pop(0)
            self._app.tasks[name].run(*arguments)

    def headers(self, user):
        return {"Authorization": f"Bearer {self.tokens[user]}"} if user else {}

    def call(self, user, method, route, body=None, *, form=None):
        """Make a request of the API that must succeed, and return its JSON."""
        headers, path = self.headers(user), f"/api/v1/{route}"
        if form:
            response = self.client.post(path, form, headers=headers)
        else:
            text = "" if body is None else json.dumps(body)
            response = self.client.generic(method, path, text, "application/json", headers=headers)
        assert response.status_code < 300, f"{method} {route}: {response.status_code} {response.content}"
        return response.json() if response.content else None

    def read(self, user, route):
        """Return what a route serves: JSON as it is, a CSV as rows by column name, or the status of a refusal."""
        response = self.client.get(f"/api/v1/{route}", headers=self.headers(user))
        if response.status_code != 200:
            return {"status": response.status_code}
        if response["Content-Type"].startswith("text/csv"):
            return list(csv.DictReader(response.getvalue().decode("utf-8-sig").splitlines()))
        return response.json()
