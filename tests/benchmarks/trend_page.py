"""What a year's trend sends and how soon it is drawn, in headless Chromium and a throwaway database.

python -m tests.benchmarks.trend_page    # on PostgreSQL where DATABASE_URL names it

The patient wore the sensors without a break, and took two cuff readings a day, each of which made a calibration.
Only the stored sums are filled in, since no view of more than 12 hours reads windows.
"""

import logging
import os
import shutil
import statistics
import threading
from datetime import timedelta

import django

os.environ["DJANGO_SETTINGS_MODULE"] = "tests.settings"
django.setup()

import numpy as np  # noqa: E402
from django.conf import settings  # noqa: E402
from django.core.servers.basehttp import ThreadedWSGIServer, WSGIRequestHandler  # noqa: E402
from django.core.wsgi import get_wsgi_application  # noqa: E402
from django.db import connection  # noqa: E402
from django.test import Client  # noqa: E402
from django.utils import timezone  # noqa: E402
from playwright.sync_api import sync_playwright  # noqa: E402

from cuffless.calibration.models import Calibration  # noqa: E402
from cuffless.recordings.models import CuffReading, Setup  # noqa: E402
from cuffless.trends.models import Progress, Quarter  # noqa: E402
from cuffless.trends.quarters import QUARTER, floor_quarter  # noqa: E402
from tests.browser.conftest import BROWSERS  # noqa: E402
from tests.factories import PatientFactory, UserFactory  # noqa: E402

RUNS = 5
# Resolves in the frame after the one that shows the trend, with the time since the click or else since navigation.
DRAWN = """async (button) => {
    const began = button ? performance.now() : 0;
    const root = document.getElementById("trend");
    if (button) [...root.querySelectorAll("button")].find((each) => each.textContent === button).click();
    while (root.getAttribute("aria-busy") !== "false") await new Promise(requestAnimationFrame);
    for (const frame of [1, 2]) await new Promise(requestAnimationFrame);
    const reply = performance.getEntriesByType("resource").findLast((each) => each.name.includes("/trend?"));
    const caption = root.querySelector("[role=status]").textContent;
    return [performance.now() - began, reply.duration, reply.decodedBodySize, caption];
}"""


def quarter(patient, start, sbp):
    local, dbp = start.astimezone(patient.zone), 0.62 * sbp
    means = {"sbp": sbp, "sbp_low": sbp - 14, "sbp_high": sbp + 14, "dbp": dbp, "dbp_low": dbp - 8, "dbp_high": dbp + 8}
    sums = {name: 30 * mean for name, mean in (means | {"hr_bpm": 68, "ptt_ms": 300, "quality": 0.9}).items()}
    place = {"date": local.date(), "hour": start.replace(minute=0), "minute": 60 * local.hour + local.minute}
    counts = {"windows": 30, "withheld": 0, "worn_s": 900, "estimated_s": 900}
    return Quarter(patient=patient, start=start, time_zone=patient.time_zone, **place, **counts, **sums)


def fill_a_year(patient):
    steps, last = np.arange(365 * 96), floor_quarter(timezone.now())
    sbp = 128 + 8 * np.sin(steps * np.pi / 48) + 5 * np.sin(steps / 2000) + np.random.default_rng(0).normal(0, 4, 35040)
    rows = [(last - int(back) * QUARTER, float(value)) for back, value in zip(steps[::-1], sbp, strict=True)]
    Quarter.objects.bulk_create((quarter(patient, *row) for row in rows), 500)
    Progress.objects.create(patient=patient, last_date=last.date(), last_zone=patient.time_zone)
    taken = [(at + timedelta(minutes=3), round(value)) for at, value in rows[::48]]
    CuffReading.objects.bulk_create(
        CuffReading(patient=patient, time=at, time_zone="UTC", sbp=value, dbp=value // 2 + 15) for at, value in taken
    )
    common = {"patient": patient, "setup": Setup.objects.create(patient=patient), "readings": [], "fitted": {}}
    Calibration.objects.bulk_create(
        Calibration(version=number, in_force_from=at, readings_until=at, **common)
        for number, (at, _) in enumerate(taken, 1)
    )
    with connection.cursor() as cursor:
        cursor.execute("ANALYZE")


def report(name, runs):
    total_ms, server_ms, sizes, captions = zip(*runs, strict=True)
    print(
        f"{name:<22} {max(sizes) / 1000:4.0f} kB, drawn in a median {statistics.median(total_ms):4.0f} ms "
        f"(slowest {max(total_ms):.0f}; the request {statistics.median(server_ms):.0f}). {captions[0]}"
    )


def measure(url, cookie):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=next(filter(None, map(shutil.which, BROWSERS))))
        page = browser.new_page(viewport={"width": 1280, "height": 800})
        page.set_default_timeout(120_000)
        page.context.add_cookies([{"name": cookie.key, "value": cookie.value, "url": url}])
        runs = {"Opening the page": [], "Year": [], "Month": []}
        for _ in range(RUNS):
            page.goto(url)
            for name, found in runs.items():
                found.append(page.evaluate(DRAWN, None if name == "Opening the page" else name))
    for name, found in runs.items():
        report(name, found)


def main():
    patient = PatientFactory(time_zone="Europe/Rome")
    fill_a_year(patient)
    client = Client()
    client.force_login(UserFactory(clinic=patient.clinic, role="admin"))
    with ThreadedWSGIServer(("127.0.0.1", 0), WSGIRequestHandler) as server:
        server.set_app(get_wsgi_application())
        logging.getLogger("django.server").setLevel(logging.WARNING)
        threading.Thread(target=server.serve_forever, daemon=True).start()
        print(f"{connection.vendor}, load average {os.getloadavg()[0]:.1f}")
        measure(f"http://127.0.0.1:{server.server_port}/patients/{patient.id}", client.cookies["sessionid"])
        server.shutdown()


if __name__ == "__main__":
    original = connection.settings_dict["NAME"]
    if connection.vendor == "sqlite":  # A file, as in use, and not memory.
        connection.settings_dict["TEST"]["NAME"] = str(settings.DATA_DIR / "benchmark.sqlite3")
    connection.creation.create_test_db(verbosity=0, autoclobber=True)
    try:
        main()
    finally:
        connection.creation.destroy_test_db(original, verbosity=0)
