"""How long `cuffless validate` takes on a simulated study: afresh, from its cache, and in one process.

python -m tests.benchmarks.validation [--keep FOLDER]
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from tests.platform.cli.volunteers import write_study


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--people", type=int, default=85)
    parser.add_argument("--minutes", type=int, default=30)
    parser.add_argument("--rate", type=int, default=500, metavar="HZ")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="for the report")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        study = write_study(folder, args.people, minutes=args.minutes, calibrating=3, every_s=150, rate_hz=args.rate)
        command = [sys.executable, "-m", "cuffless", "validate", study, "--out", args.keep or folder / "out"]
        cache = ["--cache", folder / "cache"]
        runs = {"Afresh": cache, "From the cache": cache, "Afresh, in one process": ["--no-cache", "--jobs", "1"]}
        for title, options in runs.items():
            began = time.perf_counter()
            done = subprocess.run([*command, *options], check=True, capture_output=True, text=True)
            print(f"{title}: {time.perf_counter() - began:.1f} s")
        print(done.stdout)


if __name__ == "__main__":
    main()
