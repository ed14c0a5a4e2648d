"""Seconds of signal that a network's model estimates in a second of one core's time, the whole analysis included.

python tests/benchmarks/neural.py MODEL... [--hours 1]
"""

import argparse
import resource
from pathlib import Path
from time import process_time

import numpy as np
from threadpoolctl import threadpool_limits

import estimator

TARGET = 200


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="+", type=Path)
    parser.add_argument("--hours", type=float, default=1.0)
    args = parser.parse_args()
    seconds, speeds = 3600 * args.hours, []
    recording = estimator.simulate(seconds=seconds).recording
    for path in args.models:
        method = estimator.load_method(path.read_bytes())
        with threadpool_limits(1):
            began_s = process_time()
            windows = estimator.analyse(recording, methods=[method]).windows
            estimates = estimator.estimate_series(windows, [], method)
            speeds.append(seconds / (process_time() - began_s))
        measured = np.isfinite(windows.features[method.columns[0]]).sum()
        print(f"{method.name}: {speeds[-1]:,.0f} s a second (target {TARGET}), {measured} of {len(estimates)} windows")
    print(f"Peak memory, with the simulation's: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")
    return min(speeds) < TARGET


if __name__ == "__main__":
    raise SystemExit(main())
