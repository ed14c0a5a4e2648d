"""ECG wave boundaries against LUDB's cardiologists, beside NeuroKit2. Exits with 1 if a target is missed.

python -m tests.benchmarks.waves --peer-python PYTHON_WITH_NEUROKIT2

The targets are QRS onset, QRS offset and T offset: an MAE no higher, and a share found no lower, than those of
NeuroKit2's best method for that boundary. Each program finds its own beats. NeuroKit2 is run on both the cleaned and
the raw signal, and its best is the least MAE among those that find at least 80% of the marks.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from tests.ludb import BOUNDS, errors_s, our_bounds, read_cases, score
from tests.shared import SHARED

RATES_HZ = 500, 125
TARGETS = "qrs_onset_s", "qrs_offset_s", "t_offset_s"
LEAST_FOUND = 0.8
PEER = """
import sys, warnings
import neurokit2 as nk, numpy as np

warnings.simplefilter("ignore")
rate, found = int(sys.argv[3]), {}
for number, raw in np.load(sys.argv[1]).items():
    cleaned = nk.ecg_clean(raw, sampling_rate=rate)
    peaks = nk.ecg_peaks(cleaned, sampling_rate=rate)[1]["ECG_R_Peaks"]
    for method in "dwt", "cwt", "prominence", "peak":
        for kind, ecg in ("cleaned", cleaned), ("raw", raw):
            try:
                waves = nk.ecg_delineate(ecg, peaks, sampling_rate=rate, method=method)[1]
            except Exception:
                waves = {}  # A record that a method fails on counts as not found.
            for wave, letter in ("p", "P"), ("qrs", "R"), ("t", "T"):
                for end in "onset", "offset":
                    samples = np.array(waves.get(f"ECG_{letter}_{end.title()}s", []), dtype=float)
                    found[f"{method}, {kind}|{number}|{wave}_{end}_s"] = samples / rate
np.savez(sys.argv[2], **found)
print(nk.__version__)
"""


def peer_bounds(python, cases, rate_hz):
    """NeuroKit2's version, and its boundaries by method, record and name."""
    methods = {}
    with tempfile.TemporaryDirectory() as folder:
        given, taken = Path(folder, "ecgs.npz"), Path(folder, "found.npz")
        np.savez(given, **{str(case.number): case.ecg.samples for case in cases})
        command = [python, "-c", PEER, given, taken, str(rate_hz)]
        version = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout.split()[-1]
        with np.load(taken) as found:
            for key, times in found.items():
                method, number, bound = key.split("|")
                methods.setdefault(method, {}).setdefault(int(number), {})[bound] = times
    return version, methods


def describe(got):
    return f"MAE {got.mae_ms:5.1f} bias {got.bias_ms:+6.1f} SD {got.sd_ms:5.1f} found {got.found:6.1%}"


def report(cases, ours, methods, bound):
    own, peers = score(cases, ours, bound), {name: score(cases, found, bound) for name, found in methods.items()}
    best = min(peers, key=lambda name: (peers[name].found < LEAST_FOUND, peers[name].mae_ms))
    met = own.mae_ms <= peers[best].mae_ms and own.found >= peers[best].found
    verdict = "" if bound not in TARGETS else "met" if met else "MISSED"
    both = 1000 * np.abs([errors_s(cases, found, bound) for found in (ours, methods[best])])
    common = "MAE {:.1f} and {:.1f}".format(*both[:, np.isfinite(both).all(axis=0)].mean(axis=1))
    print(f"{verdict:6} {bound[:-2]:10} {describe(own)} | {describe(peers[best])} | {common} ({best})")
    return met or bound not in TARGETS


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--peer-python", default=sys.executable, help="a Python that has NeuroKit2 (default: this one)")
    parser.add_argument("--data", type=Path, default=SHARED / "data" / "ludb", help="the folder of LUDB's records")
    args = parser.parse_args()
    if subprocess.run([args.peer_python, "-c", "import neurokit2"], capture_output=True).returncode:
        parser.error(f"{args.peer_python} cannot import neurokit2. Run `make waves`, or give --peer-python.")
    if not any(args.data.glob("*.hea")):
        parser.error(f"{args.data} has no records. Give --data.")
    met = []
    for rate_hz in RATES_HZ:
        cases = read_cases(args.data, rate_hz)
        ours = {case.number: our_bounds(case) for case in cases}
        version, methods = peer_bounds(args.peer_python, cases, rate_hz)
        for name, chosen in ("held-out", [case for case in cases if case.held_out]), ("all", cases):
            print(
                f"\n{rate_hz} Hz, {name} {len(chosen)} records, in ms: ours | NeuroKit2 {version} | on marks both found"
            )
            met += [report(chosen, ours, methods, bound) for bound in BOUNDS]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
