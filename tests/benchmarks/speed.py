"""The estimator's speed and memory, as ratios taken in one run. Exits with 1 if a target is missed.

python -m tests.benchmarks.speed [--peer-python PYTHON_WITH_NEUROKIT2] [--beside OTHER_CHECKOUT]
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import timeit
import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np

import estimator
from tests.benchmarks.checkouts import HERE, figures

RATE_HZ = 500
ROUNDS = 5
SHORT_S = 20 * 60
DAY_S = 24 * 3600
PEER = """
import sys, time, timeit
import neurokit2 as nk, numpy as np

ecg, ppg = np.load(sys.argv[1])
rate = int(sys.argv[2])

def work():
    nk.ecg_peaks(nk.ecg_clean(ecg, sampling_rate=rate), sampling_rate=rate)
    nk.ppg_peaks(nk.ppg_clean(ppg, sampling_rate=rate), sampling_rate=rate)

print(nk.__version__, min(timeit.repeat(work, timer=time.process_time, number=1, repeat=int(sys.argv[3]))))
"""
# The two take turns, so that a busy spell slows them alike.
AGAINST_FILTERING = """
import sys, time, timeit
import estimator, numpy as np, scipy.signal

rate, seconds, runs = map(int, sys.argv[1:])
recording = estimator.simulate(seconds=seconds, ecg_rate_hz=rate, ppg_rate_hz=rate).recording
sections = scipy.signal.butter(2, (0.5, 20), "bandpass", fs=rate, output="sos")

def filtering():
    return [scipy.signal.sosfiltfilt(sections, each.samples) for each in (recording.ecg, recording.ppg)]

works = lambda: estimator.analyse(recording), filtering
turns = [[timeit.timeit(each, timer=time.process_time, number=1) for each in works] for _ in range(runs)]
print(*np.min(turns, axis=0))
"""


def against_filtering(seconds, runs, beside):
    """`analyse` over one zero-phase pass of a second-order band-pass on each signal, and the details in words."""
    checkouts = list(filter(None, (HERE, beside)))
    rounds = [[figures(AGAINST_FILTERING, RATE_HZ, seconds, runs, checkout=it) for it in checkouts] for _ in range(3)]
    (own_s, filtering_s), *others = np.min(rounds, axis=0)
    there = "".join(f"; {other[0] / other[1]:.2f} in {beside}" for other in others)
    return own_s / filtering_s, f"{1000 * own_s:.1f} ms / {1000 * filtering_s:.1f} ms of CPU{there}"


def analysis_s(recording, runs):
    return min(timeit.repeat(lambda: estimator.analyse(recording), timer=time.process_time, number=1, repeat=runs))


def peer_analysis(python, recording, folder, runs):
    np.save(folder / "signals.npy", [recording.ecg.samples, recording.ppg.samples])
    version, seconds = run([python, "-c", PEER, folder / "signals.npy", str(RATE_HZ), str(runs)]).split()
    return version, float(seconds)


def whole_day(recording):
    ecg, ppg = (
        replace(each, samples=np.tile(each.samples, DAY_S // SHORT_S)) for each in (recording.ecg, recording.ppg)
    )
    return estimator.Recording(ecg, ppg)


def peak_gb(recording):
    """What the analysis allocates beyond the samples. NumPy reports its arrays to tracemalloc."""
    tracemalloc.start()
    estimator.analyse(recording)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak / 1e9


def estimate_command(simulation, folder):
    ecg, ppg = simulation.recording.ecg, simulation.recording.ppg
    rows = np.column_stack([ecg.start_s + np.arange(len(ecg.samples)) / RATE_HZ, ecg.samples, ppg.samples])
    np.savetxt(folder / "session.csv", rows, "%.3f,%.4f,%.4f", header="timestamp,ecg,ppg", comments="")
    readings = [simulation.reading(ecg.start_s + after_s) for after_s in (120, 240, 360)]
    (folder / "cuff.csv").write_text("".join(f"{each.time_s:.0f};{each.sbp};{each.dbp}\n" for each in readings))
    return [
        Path(sys.executable).with_name("cuffless"),
        "estimate",
        folder / "session.csv",
        "--cuff",
        folder / "cuff.csv",
    ]


def run(command):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def wall_s(commands, runs):
    """The best time of each. They take turns, so that a busy spell slows them alike."""
    return np.min([[timeit.timeit(lambda c=c: run(c), number=1) for c in commands] for _ in range(runs)], axis=0)


def report(name, value, limit, detail):
    print(f"{'met' if value < limit else 'MISSED':6} {name}: {value:.2f}, target under {limit:g} ({detail})")
    return value < limit


def against_peer(simulation, python, runs):
    with tempfile.TemporaryDirectory() as folder:
        # They take turns, so that a busy spell cannot fall on one alone.
        peer_s = own_s = np.inf
        for _ in range(ROUNDS):
            version, seconds = peer_analysis(python, simulation.recording, Path(folder), runs)
            peer_s, own_s = min(peer_s, seconds), min(own_s, analysis_s(simulation.recording, runs))
        commands = estimate_command(simulation, Path(folder)), [python, "-c", "import neurokit2"]
        command_s, import_s = wall_s(commands, runs)
    return [
        report(f"analyse / NeuroKit2 {version}", own_s / peer_s, 0.5, f"{own_s:.3f} s / {peer_s:.3f} s of CPU"),
        report("cuffless estimate / import neurokit2", command_s / import_s, 1, f"{command_s:.2f} / {import_s:.2f} s"),
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--peer-python", help="a Python that has NeuroKit2, to compare with that too")
    parser.add_argument("--beside", type=Path, metavar="CHECKOUT", help="give the ratio to filtering there too")
    parser.add_argument("--runs", type=int, default=7, help="each round's time is the best of this many")
    args = parser.parse_args()
    if (
        args.peer_python
        and subprocess.run([args.peer_python, "-c", "import neurokit2"], capture_output=True).returncode
    ):
        parser.error(f"{args.peer_python} cannot import neurokit2. Run `make bench`.")
    if hasattr(os, "sched_setaffinity"):  # Shared cores differ in speed, so the peer must get ours.
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    ratio, detail = against_filtering(SHORT_S, args.runs, args.beside)
    met = [report("analyse / two zero-phase filter passes, 20 min", ratio, 2, detail)]
    for minutes in 5, 1:
        ratio, detail = against_filtering(60 * minutes, args.runs, args.beside)
        print(f"{'':6} the same, {minutes} min: {ratio:.2f} ({detail})")
    simulation = estimator.simulate(seconds=SHORT_S, ecg_rate_hz=RATE_HZ, ppg_rate_hz=RATE_HZ)
    met += against_peer(simulation, args.peer_python, args.runs) if args.peer_python else []
    short_s, day = analysis_s(simulation.recording, ROUNDS * args.runs), whole_day(simulation.recording)
    day_s = analysis_s(day, 2)
    met += [
        report("time per hour, 24 h / 20 min", day_s / DAY_S / (short_s / SHORT_S), 1.3, f"24 h in {day_s:.1f} s"),
        report("GB for 24 h", peak_gb(day), 1, "beyond the samples"),
    ]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
