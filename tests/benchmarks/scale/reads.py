"""Lists, trends and accuracy, on this database and on one of a tenth of its size. The two take turns."""

import os
import subprocess
import sys
import time
from contextlib import contextmanager
from itertools import cycle
from urllib.parse import urlsplit

import numpy as np
from django.conf import settings
from django.db import connection
from django.test import Client
from requests import HTTPError

from cuffless.people.models import Patient, User
from tests.benchmarks.scale import servers
from tests.benchmarks.scale.beside import verdict
from tests.benchmarks.scale.calls import Caller
from tests.benchmarks.scale.clinic import CONTINUOUS, DAY_S, DAYS, DEVICE_KIND, METHOD
from tests.benchmarks.scale.servers import database_name

TARGET_MS, TARGET_RATIO = 200, 1.5
_WARM_UP = 10
# A route that takes seconds is asked for only so long, though at least twice.
_MOST_S = 30
_GIVE_UP_S = 60
_ROUTES = {
    "Clinic list, the page": "/",
    "Clinic list, the API": "/api/v1/summaries?limit=100",
    "30-day trend by hour, the chart": "/patients/{patient}/trend?from={from_s}&to={to_s}",
    "30-day trend by hour, the API": "/api/v1/patients/{patient}/blood-pressure?resolution=hour",
    "30-day summary": "/api/v1/patients/{patient}/summary?days=30",
    "Clinic's accuracy": "/api/v1/accuracy",
    "Clinic's accuracy, last 14 days": "/api/v1/accuracy?from={fortnight_ago}",
    "Clinic's accuracy by method": f"/api/v1/accuracy?method={METHOD}",
    "Clinic's accuracy by device": f"/api/v1/accuracy?device_kind={DEVICE_KIND}",
    "Clinic's accuracy by method, last 14 days": f"/api/v1/accuracy?method={METHOD}&from={{fortnight_ago}}",
    "Clinic's accuracy by device, last 14 days": f"/api/v1/accuracy?device_kind={DEVICE_KIND}&from={{fortnight_ago}}",
    "Clinic's accuracy, the page": "/manage/accuracy",
    "Clinic's accuracy by method, last 30 days, the page": f"/manage/accuracy?method={METHOD}&days=30",
}


def run(options):
    tenth = max(options.size // 500 * 50, 50)
    build = sys.executable, "-m", __package__, "build", f"--size={tenth}", *["--anew"] * options.anew
    subprocess.run(build, check=True, env=os.environ | {"DATABASE_URL": options.server_url})
    with _reader(options.size) as whole, _reader(tenth) as part:
        for name, route in _ROUTES.items():
            try:
                taken_ms = _in_turns(whole, part, route, options.requests)
            except TimeoutError:
                yield verdict(False, f"{name}: no answer within {_GIVE_UP_S} s")
                continue
            (median, _), (slow, slow_part) = np.percentile(taken_ms, [50, 95], axis=0)
            ratio = slow / slow_part
            words = (
                f"{name}: 95th percentile {slow:.0f} ms (median {median:.0f}), {ratio:.2f} times the {slow_part:.0f} ms"
            )
            yield verdict(slow <= TARGET_MS and ratio <= TARGET_RATIO, f"{words} with {tenth} patients")


def _in_turns(whole, part, route, requests):
    taken_ms, deadline = [], time.monotonic() + _MOST_S
    while len(taken_ms) < 2 or (len(taken_ms) < _WARM_UP + requests and time.monotonic() < deadline):
        taken_ms.append((whole(route), part(route)))
    return taken_ms[min(_WARM_UP, len(taken_ms) // 2) :]


def _require_figures(route, response):
    """An empty answer would be quick for nothing."""
    if route.startswith("/api/v1/accuracy"):
        found = response.json()["people"] > 1 and response.json()["coverage"]["estimated_s"]
    else:
        found = not route.startswith("/manage/accuracy") or "Systolic" in response.text
    if not found:
        sys.exit(f"{route} found nothing. The database is from an older benchmark, or too old: give --anew.")


@contextmanager
def _reader(size):
    """Gives a function that times one request by the admin, each time for another of the continuous wearers."""
    address = urlsplit(os.environ["DATABASE_URL"])._replace(path=database_name(size)).geturl()
    with servers.web(DATABASE_URL=address, PGOPTIONS=f"-c statement_timeout={_GIVE_UP_S}s") as url:
        with _connected_to(database_name(size)):
            call, browser = Caller(url, admin := User.objects.get(username="admin")), Client()
            browser.force_login(admin)
            wearers = Patient.objects.filter(name__startswith=CONTINUOUS)
            patients, to = cycle(list(wearers)), wearers[0].sessions.latest("end").end
        call.http.cookies[settings.SESSION_COOKIE_NAME] = browser.cookies[settings.SESSION_COOKIE_NAME].value
        span = {"from_s": round(to.timestamp()) - DAYS * DAY_S, "to_s": round(to.timestamp())}
        span["fortnight_ago"] = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(to.timestamp() - 14 * DAY_S + 100))

        def timed_ms(route):
            began = time.perf_counter()
            try:
                response = call("GET", route.format(patient=next(patients).id, **span))
            except HTTPError as error:
                if time.perf_counter() - began < _GIVE_UP_S:
                    raise
                raise TimeoutError from error
            taken_ms = 1000 * (time.perf_counter() - began)
            _require_figures(route, response)
            return taken_ms

        yield timed_ms


@contextmanager
def _connected_to(name):
    usual = connection.settings_dict["NAME"]
    connection.close()
    connection.settings_dict["NAME"] = name
    yield
    connection.close()
    connection.settings_dict["NAME"] = usual
