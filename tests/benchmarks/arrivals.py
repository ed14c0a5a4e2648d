"""How well simulated stamps of arrival give back the samples' true times, beside the error that Cuffless states.

python -m tests.benchmarks.arrivals
"""

import numpy as np

from devices.arrivals import on_even_grid
from tests.devices.arriving import KINDS, arrive

SECONDS, SEEDS = 600, 20
HARDER = {"losses hidden by jitter": {"rate_hz": 100, "packet": 10, "jitter_s": 0.03, "lost": 0.02}}


def figures_ms(kind, seed):
    true_s, stamps_s = arrive(SECONDS, **kind, seed=seed)
    found = on_even_grid(stamps_s)
    errors_s = found.time_s - true_s
    return 1000 * np.array([(stamps_s - true_s).std(), errors_s.std(), found.timing_s, errors_s.mean()])


def main():
    print(f"{'Median, ms':26} stamps' SD  error's SD  stated SD  fixed delay")
    for name, kind in (KINDS | HARDER).items():
        medians = np.median([figures_ms(kind, seed) for seed in range(SEEDS)], axis=0)
        print(f"{name:26}", *(f"{each:10.1f}" for each in medians))


if __name__ == "__main__":
    main()
