"""How often a real drift is flagged, and how often a stable patient is. Exits with 1 if a target is missed.

python -m tests.benchmarks.drift
"""

import argparse
import sys

import numpy as np

from tests.estimator import courses


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seed", type=int, default=2)
    parser.add_argument("--steps", type=int, default=1000, help="patients with a step")
    parser.add_argument("--stable", type=int, default=200, help="stable patients, of 60 days each")
    args = parser.parse_args()
    random = np.random.default_rng(args.seed)
    flagged = np.mean([courses.step_is_flagged(random) for _ in range(args.steps)])
    print(f"{courses.STEP_MMHG:g} mmHg steps flagged within three readings: {flagged:.1%}, target at least 90%")
    false = np.array([courses.false_flags(random) for _ in range(args.stable)])
    print(f"False flags in 60 days: {false.mean():.2f} a patient, target at most 1; {np.mean(false > 1):.0%} had more")
    return 0 if flagged >= 0.9 and false.mean() <= 1 else 1


if __name__ == "__main__":
    sys.exit(main())
