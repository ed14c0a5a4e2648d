"""Many phones at once, each sending 10 s of 512 Hz ECG and 128 Hz PPG every 10 s, and then closing its session.

A server that falls behind takes several windows in one step, and so does less work for a phone-minute. Compare two
checkouts' CPU with no more phones than both keep up with, such as `--phones 100` on two cores.
"""

import json
import time
from concurrent.futures import ThreadPoolExecutor, wait

import numpy as np
import requests
from django.db.models import Count

import estimator
from cuffless.calibration.models import Estimate
from cuffless.live.models import Live
from cuffless.people.models import Role, User
from devices.ble import encode_bluest
from tests.benchmarks.scale import servers
from tests.benchmarks.scale.beside import compared, verdict
from tests.benchmarks.scale.calls import Caller, part_timers, sent, tidied, wait_until_done
from tests.benchmarks.scale.clinic import WINDOW_S
from tests.benchmarks.scale.processor import metered
from tests.devices.ble.radio import in_batches

BATCH_S = 10
_SAMPLED_EVERY_S = 2
_TOOTH_S = 90


def run(options):
    seconds = round(60 * options.minutes)
    recording = estimator.simulate(
        seconds=seconds,
        start_s=round(time.time()),
        ecg_rate_hz=512,
        ppg_rate_hz=128,
        delay_ms=lambda time_s: options.sawtooth_ms * (time_s / _TOOTH_S % 1),
    ).recording
    batches = in_batches(encode_bluest(recording, drift_ppm=50), BATCH_S)
    bodies = [json.dumps({"packets": [each.as_json() for each in batch]}).encode() for batch in batches]
    with tidied(), servers.web() as url, servers.worker(2), servers.scheduler():
        phones = [_Phone(url, patient) for patient in part_timers(options.phones)]
        with metered() as streaming:
            backlog_s = _stream(phones, bodies)
            # Work that was put off is still work.
            servers.wait_for(lambda: not Live.objects.exclude(due_at=None).exists(), 1800)
        with metered() as closing:
            for phone in phones:
                phone.call("POST", f"{phone.route}/close", json={"batches": len(bodies)})
            wait_until_done()
        print(f"All were closed and analysed whole in {closing.elapsed_s:.0f} s")
        yield _cost(streaming, closing, len(phones) * seconds / 60)
        yield _no_error(phones)
        yield _nothing_lost(len(phones), len(bodies), seconds // WINDOW_S)
        yield _keeps_up(backlog_s)


class _Phone:
    def __init__(self, url, patient):
        details = {"role": Role.DEVICE, "clinic_id": patient.clinic_id, "acts_for": patient}
        self.call = Caller(url, User.objects.get_or_create(username=f"phone-{patient.id}", defaults=details)[0])
        self.call.http.headers.update({"Content-Type": "application/json", "Connection": "close"})
        opened = self.call("POST", f"/api/v1/patients/{patient.id}/live-sessions", json=patient.naming_device).json()
        self.route, self.waits_s, self.errors = f"/api/v1/sessions/{opened['id']}", [], []

    def stream(self, bodies, start):
        """A wait counts from when its batch was due, so a slow server cannot hide by holding the phone back."""
        for number, body in enumerate(bodies):
            time.sleep(max((due := start + number * BATCH_S) - time.monotonic(), 0))
            try:
                self.call("PUT", f"{self.route}/batches/{number}", data=body)
            except requests.RequestException as error:
                self.errors.append(error)
            self.waits_s.append(time.monotonic() - due)


def _stream(phones, bodies):
    """The phones start evenly over one window. Returns samples of each one's backlog while all of them send."""
    start, samples = time.monotonic(), []
    with ThreadPoolExecutor(len(phones)) as pool:
        streams = [
            pool.submit(each.stream, bodies, start + WINDOW_S * at / len(phones)) for at, each in enumerate(phones)
        ]
        while not wait(streams, _SAMPLED_EVERY_S, "FIRST_COMPLETED").done:
            if time.monotonic() > start + WINDOW_S:
                samples.append(_backlog_s())
    for each in streams:
        each.result()
    return np.array(samples)


def _backlog_s():
    """For each phone, the signal that has arrived and is in no stored window. Up to 30 s is still being filled."""
    rows = Live.objects.values_list("first_s", "last_s", "session__end")
    return [last_s - (end.timestamp() if end else first_s) if last_s else 0 for first_s, last_s, end in rows]


def _cost(streaming, closing, phone_minutes):
    for name, usage in ("Streaming", streaming), ("Closing", closing):
        parts = ", ".join(f"{part} {used_s / phone_minutes:.3f}" for part, used_s in usage.by_part_s.most_common())
        print(
            f"{name}: {usage.total_s / phone_minutes:.3f} CPU s a phone-minute ({parts}). The servers took "
            f"{usage.total_s / usage.elapsed_s:.2f} cores, and the machine was {usage.busy:.0%} busy"
        )
    return compared("CPU for a phone-minute", (streaming.total_s + closing.total_s) / phone_minutes, "s", at_most=0.4)


def _no_error(phones):
    errors, waits_s = [each for phone in phones for each in phone.errors], [phone.waits_s for phone in phones]
    median_ms, slow_ms, worst_ms = 1000 * np.percentile(waits_s, [50, 95, 100])
    words = f"accepted in a median of {median_ms:.0f} ms, 95th percentile {slow_ms:.0f}, at worst {worst_ms:.0f}"
    first = f"; the first: {errors[0]}" if errors else ""
    return verdict(not errors, f"{len(errors)} errors in {np.size(waits_s):,} batches, {words}{first}")


def _nothing_lost(phones, batches, windows):
    estimated = Estimate.objects.filter(session__in=list(sent()), sbp__isnull=False)
    whole = estimated.values("session").annotate(count=Count("start")).filter(count__gte=windows).count()
    kept = sum(Live.objects.values_list("received", flat=True))
    words = f"{kept:,} of {phones * batches:,} batches kept; {whole} of {phones} sessions have all {windows} pressures"
    return verdict((kept, whole) == (phones * batches, phones), words)


def _keeps_up(backlog_s):
    """A backlog that grows by a twentieth of the signal would add 6 s between the last two fifths of ten minutes."""
    fifths_s = [each.mean() for each in np.array_split(backlog_s, 5)]
    listed = ", ".join(f"{each:.0f}" for each in fifths_s)
    words = f"Signal awaiting its window, mean by fifths of the run: {listed} s; at worst {backlog_s.max():.0f} s"
    return verdict(fifths_s[-1] <= min(fifths_s[-2] + 3, 2 * WINDOW_S), words)
