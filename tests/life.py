"""A patient whose days pass on a clock that the test moves."""

import numpy as np
from django.test import Client
from django.utils import timezone

from cuffless.monitoring import tasks
from tests.api.calls import at, results, upload, url
from tests.factories import START_S, simulation

_WEAR_S = 65


class Life:
    """A patient's days, through the API and the worker, on a clock that the test moves. It starts at 08:06 in Rome."""

    def __init__(self, api_as, patient, worker):
        self.api_as, self.patient, self.worker = api_as, patient, worker
        self.now_s = START_S - 9 * 3600

    @property
    def api(self):
        return self.api_as(self.patient.user)

    def wait(self, hours=0.0, days=0.0):
        """Time passes, and then the scheduler and the worker have their turn."""
        self.now_s += 3600 * (hours + 24 * days)
        tasks.sweep()
        self.worker.run()
        tasks.send_mail()

    def wear(self, sbp=120, *, cuff=None, hours_ago=0, seconds=_WEAR_S, loose=0.0, clipped=0.0, hr_bpm=70, **options):
        """A recording that has just ended. `cuff` is the SBP of a reading in it, and `loose` its share of noise.

        `clipped` is the share of it in which the PPG is clipped.
        """
        self.now_s += seconds
        start_s = self.now_s - seconds - 3600 * hours_ago
        session = simulation(start_s, seconds, sbp=sbp, hr_bpm=hr_bpm)
        if loose:
            ppg = session.recording.ppg.samples[: round(loose * len(session.recording.ppg.samples))]
            ppg[:] = np.random.default_rng(0).normal(size=len(ppg))
        if clipped:
            ppg = session.recording.ppg.samples[: round(clipped * len(session.recording.ppg.samples))]
            ppg[:] = np.minimum(ppg, 0.7)
        if cuff:
            self.measure(cuff, round(60 + (cuff - 120) / 2 + 15), hours_ago=hours_ago + 4 / 3600)
        response = upload(self.api, self.patient, session, **options)
        assert response.status_code == 202, response.content
        # A field's default still reads the real clock.
        self.patient.sessions.filter(id=response.json()["id"]).update(created_at=timezone.now())
        self.worker.run()
        return f"/api/v1/sessions/{response.json()['id']}"

    def wear_hourly(self, *sbps, **options):
        for sbp in sbps:
            self.wait(hours=1 - _WEAR_S / 3600)
            self.wear(sbp, **options)

    def measure(self, sbp, dbp, *, hours_ago=0, **more):
        reading = {"time": at(round(self.now_s - 3600 * hours_ago)), "sbp": sbp, "dbp": dbp, **more}
        response = self.api.post(url(self.patient, "cuff-readings"), reading, format="json")
        assert response.status_code < 300, response.content

    def keep_diary(self, days, sbp, dbp, *, each_time=2, **more):
        """Readings now and twelve hours later, for so many days. It ends at the time of day at which it began."""
        for _ in range(2 * days):
            for number in range(each_time):
                self.measure(sbp, dbp, hours_ago=number / 30, **more)
            self.wait(hours=12)

    def browser(self, user):
        (client := Client()).force_login(user)
        return client

    def open_kinds(self):
        return sorted(alert["kind"] for alert in self.alerts(status="open"))

    def state(self):
        return self.api.get(url(self.patient, "calibration-state")).json()

    def alerts(self, kind=(), **query):
        return results(self.api, self.patient, "alerts", kind=kind, **query)[::-1]

    def statuses(self, kind):
        return [alert["status"] for alert in self.alerts(kind)]

    def handle(self, user, alert, action, **body):
        return self.api_as(user).post(f"/api/v1/alerts/{alert['id']}/{action}", body, format="json")
