"""Live sessions: how soon a window is served, and how far a poor link, and closing, move the pressures.

python -m tests.benchmarks.live latency [--hours 2]
python -m tests.benchmarks.live link
python -m tests.benchmarks.live provisional
"""

import argparse
import csv
import json
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from functools import partial
from itertools import chain, islice
from pathlib import Path

import numpy as np
import requests

import devices
import estimator
from cuffless.core.times import to_datetime
from cuffless.live import tails
from devices.ble import Timing, encode_bluest, read_packets
from devices.ble.assembly import assemble
from devices.ble.decoded import Decoded
from estimator.signals.arterial import arterial_pressures
from tests.benchmarks.records import groups
from tests.devices.ble.radio import in_batches, over_the_air, poor_link
from tests.devices.ble_packets import polar_packets
from tests.shared import SHARED

START_S = 1_750_000_000.0
BATCH_S, WINDOW_S, TIMED_WINDOWS = 5, 30, 10
PER_WINDOW = WINDOW_S // BATCH_S
REPLAYS = 20


def wait_for(check, seconds=600):
    deadline = time.monotonic() + seconds
    while not check():
        if time.monotonic() > deadline:
            sys.exit("The server did not get there in time.")
        time.sleep(0.05)


@contextmanager
def server():
    """The embedded platform with its real worker. Gives a function that calls it as a new patient."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "cuffless", "demo", "--port=0", f"--data-dir={folder}"]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
            try:
                wait_for(lambda: Path(folder, "demo.json").exists() or process.poll() is not None)
                demo = json.loads(Path(folder, "demo.json").read_text())
                account = demo["accounts"]["new_patient"]

                def call(method, route, **options):
                    url = f"{demo['url']}/api/v1/{route.format(patient='patients/' + account['patient_id'])}"
                    headers = {"Authorization": f"Bearer {account['token']}"}
                    response = requests.request(method, url, headers=headers, timeout=120, **options)
                    response.raise_for_status()
                    return response.json()

                yield call
            finally:
                process.terminate()


class Phone:
    def __init__(self, call, batches):
        self.call, self.batches, self.sent = call, batches, 0
        self.route = f"sessions/{call('POST', '{patient}/live-sessions', json={})['id']}"

    def send_until(self, count):
        for number in range(self.sent, count):
            packets = [each.as_json() for each in self.batches[number]]
            self.call("PUT", f"{self.route}/batches/{number}", json={"packets": packets})
        self.sent = count

    def has_pressure(self, window):
        from_s = START_S + window * WINDOW_S - 1
        rows = self.call("GET", "{patient}/blood-pressure", params={"from": to_datetime(from_s).isoformat()})
        return any(row["sbp"] for row in rows["results"])

    def time_window(self, window):
        """Seconds from starting to send its last batch until that is accepted, and until it has a pressure."""
        self.send_until((window + 1) * PER_WINDOW - 1)
        wait_for(lambda: self.has_pressure(window - 1))
        began = time.perf_counter()
        self.send_until(self.sent + 1)
        accepted = time.perf_counter()
        wait_for(lambda: self.has_pressure(window))
        return accepted - began, time.perf_counter() - began


def latency(hours):
    simulated = estimator.simulate(seconds=hours * 3600, start_s=START_S, ecg_rate_hz=512, ppg_rate_hz=128)
    batches = in_batches(poor_link(encode_bluest(simulated.recording, drift_ppm=50)), BATCH_S)
    reading = simulated.reading(START_S + 60)
    with server() as call:
        typed = {"time": to_datetime(reading.time_s).isoformat(), "sbp": reading.sbp, "dbp": reading.dbp}
        call("POST", "{patient}/cuff-readings", json={"readings": [typed]})
        phone = Phone(call, batches)
        for first in 10, int(hours * 3600 / WINDOW_S) - TIMED_WINDOWS:
            accepted_s, served_s = np.array([phone.time_window(first + at) for at in range(TIMED_WINDOWS)]).T
            print(
                f"From minute {first * WINDOW_S / 60:g}: batch accepted in a median of {np.median(accepted_s):.3f} s; "
                f"window served in a median of {np.median(served_s):.2f} s, at worst {served_s.max():.2f} s"
            )
        before, began = pressures(call), time.perf_counter()
        call("POST", f"{phone.route}/close", json={})
        wait_for(lambda: call("GET", phone.route)["status"] == "done")
        print(f"Closed and analysed in {time.perf_counter() - began:.1f} s")
        print(f"SBP moved by a median of {np.nanmedian(np.abs(pressures(call) - before)):.2f} mmHg on closing")


def pressures(call):
    rows = call("GET", "{patient}/blood-pressure", params={"limit": 10_000})["results"]
    return np.array([row["sbp"] for row in rows], float)


def link():
    folder = SHARED / "data" / "sintec"
    (patch,) = devices.read_recordings([], ecg=folder / "SINTEC4ECG.mat", ppg=folder / "SINTEC4PPG.mat")
    readings = devices.read_readings(folder / "SINTEC4.csv").readings
    report("The SINTEC patch", [compare(patch, readings, seed) for seed in range(REPLAYS)])
    report("Intensive care", [compare(*each, seed) for seed, each in enumerate(islice(long_records(), REPLAYS))])


def long_records():
    """Each group's first of nine minutes or more, with a reading from its arterial line every two minutes."""
    folder, seen = SHARED / "data" / "icu", set()
    for row in csv.DictReader((folder / "index.csv").read_text().splitlines()):
        if float(row["seconds"]) < 540 or row["group"] in seen:
            continue
        seen.add(row["group"])
        (record,) = devices.read_recordings([folder / f"{row['record']}.hea"], tz="UTC", arterial=True)
        windows = estimator.analyse(record).windows.take(slice(1, None, 4))
        lines = zip(windows.end_s, arterial_pressures(record.abp, windows), windows.usable, strict=True)
        if readings := [estimator.CuffReading(end_s, *line) for end_s, line, good in lines if good and line[0] > 0]:
            yield record, readings


def compare(recording, readings, seed):
    """The SBP of the file's windows, and of the replay's."""
    replayed = read_packets(poor_link(encode_bluest(recording, drift_ppm=50), seed), Timing(tick_s=0.001))
    return [estimator.estimate_series(estimator.analyse(each).windows, readings).sbp for each in (recording, replayed)]


def report(name, pairs):
    apart = [np.abs(file - replay) for file, replay in pairs]
    medians = np.array([np.nanmedian(each) if np.isfinite(each).any() else np.inf for each in apart])
    kept, had = np.isfinite(np.concatenate(apart)).sum(), sum(np.isfinite(file).sum() for file, _ in pairs)
    print(
        f"{name}, {len(pairs)} replays: SBP differs by a median of {np.nanmedian(np.concatenate(apart)):.2f} mmHg; "
        f"{(medians <= 2).sum()} replays within 2, worst {medians.max():.2f}; {kept} of {had} pressures kept"
    )


def provisional():
    """Replays real records as a patch, and simulated people as a Polar pair, whose two clocks meet only by arrivals."""
    folder = SHARED / "data" / "sintec"
    patches = {
        "The SINTEC patch": devices.read_recordings([], ecg=folder / "SINTEC4ECG.mat", ppg=folder / "SINTEC4PPG.mat"),
        "Intensive care": (record for record, _ in islice(long_records(), 2 * REPLAYS)),
        **{name: chain.from_iterable(groups(name)) for name in ("surgery", "monitors", "capnobase")},
    }
    for name, records in patches.items():
        report_closing(name, (over_the_air(encode_bluest(each, drift_ppm=50)) for each in records))
    people = (estimator.simulate(seconds=600, start_s=START_S, seed=seed).recording for seed in range(5))
    report_closing("Simulated Polar pairs", (polar_packets(each, 0.045) for each in people))


def while_recording(packets, *, shortened):
    """Each window as a step finds it when its last batch has come, and whether the signal was then held steady."""
    runs, origin_s = [Decoded.of(each) for each in in_batches(packets, BATCH_S)], packets[0].time_s
    steady_s = None
    for start_s in origin_s + WINDOW_S * np.arange(len(runs) // PER_WINDOW):
        span, read = (
            tails.Span(origin_s, start_s, start_s + WINDOW_S),
            partial(between, runs, until_s=start_s + WINDOW_S),
        )
        before_s, steady_s = steady_s if shortened else None, None
        with suppress(estimator.InputError):
            tail = tails.analyse_tail(read, span, before_s)
            steady_s = tail.steady_s
            yield tail.windows, before_s is not None and steady_s == before_s


def between(runs, from_s, until_s):
    return assemble([each.between(from_s, until_s) for each in runs], Timing())


def moves_on_closing(packets, *, shortened):
    """Rows of a window's moves in SBP and PTT, whether it has a pressure only once, and whether its context was short.

    There is one reading, at the end of the first window that is accepted both times.
    """
    if not (steps := [each for each in while_recording(packets, shortened=shortened) if each[0]]):
        return []
    early, origin_s = estimator.Windows.join([each for each, _ in steps]), packets[0].time_s
    closed = tails.analyse_tail(lambda _: read_packets(packets), tails.Span(origin_s, origin_s, np.inf), None).windows
    both = early, closed.take(np.isin(np.round(closed.start_s - origin_s), np.round(early.start_s - origin_s)))
    for end_s in early.end_s[early.usable & both[1].usable][:1]:
        sbp = [estimator.estimate_series(each, [estimator.CuffReading(end_s, 120, 80)]).sbp for each in both]
        moves = np.abs(np.diff([sbp, [each.features["ptt_ms"] for each in both]], axis=1))[:, 0]
        return list(zip(*moves, np.isnan(sbp).sum(axis=0) == 1, [short for _, short in steps], strict=True))
    return []


def report_closing(name, sessions):
    sessions = list(sessions)
    for shortened in True, False:
        rows = [row for each in sessions for row in moves_on_closing(each, shortened=shortened)]
        sbp, ptt_ms, changed, short = np.array(rows).T
        (median, high), (median_ms, high_ms) = (np.nanpercentile(each, [50, 95]) for each in (sbp, ptt_ms))
        lead = f"{name}, {len(rows)} windows, {short.sum():.0f} with a short context" if shortened else "  With none"
        print(
            f"{lead}: closing moves SBP by a median of {median:.2f} mmHg (95%: {high:.2f}) and PTT by {median_ms:.2f} "
            f"ms ({high_ms:.2f}); {changed.sum():.0f} gain or lose their pressure"
        )
        if not short.any():
            break


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("what", choices=["latency", "link", "provisional"])
    parser.add_argument("--hours", type=float, default=2)
    args = parser.parse_args()
    if args.what == "link":
        link()
    elif args.what == "provisional":
        provisional()
    else:
        latency(args.hours)
