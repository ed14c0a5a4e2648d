"""What compressing originals saves, and its CPU time with the check that follows. It needs no server.

python -m tests.benchmarks.compression [FOLDER OF THE PUBLIC RECORDINGS]
"""

import hashlib
import io
import sys
import tempfile
import time
from pathlib import Path

from cuffless.core.compressed_files import compress, open_compressed
from tests.benchmarks import consensys
from tests.benchmarks.scale import shimmer
from tests.shared import SHARED

TARGETS = {"mat": 1 / 2, "csv": 1 / 3}


def measure(files):
    """The files' bytes, those stored, and the core-seconds to compress them and to read them back."""
    began = time.process_time()
    stored = [b"".join(compress(io.BytesIO(data))) for data in files]
    compressed = time.process_time()
    digests = [
        hashlib.file_digest(open_compressed(io.BytesIO(each), len(data)), "sha256").digest()
        for each, data in zip(stored, files, strict=True)
    ]
    checked = time.process_time()
    assert digests == [hashlib.sha256(data).digest() for data in files]
    return sum(map(len, files)), sum(map(len, stored)), compressed - began, checked - compressed


def report(name, form, sessions, session_bytes):
    """Print the figures of these sessions, each a list of files, with the times scaled to `session_bytes`."""
    measured = [measure(files) for files in sessions]
    size, stored, compress_s, check_s = map(sum, zip(*measured, strict=True))
    worst, scale = max(each[1] / each[0] for each in measured), session_bytes / size
    print(
        f"{'met' if worst <= TARGETS[form] else 'MISSED':6} {name} as {form.upper()}: {stored / size:.3f} of its size, "
        f"{worst:.3f} at worst; {compress_s * scale:.3f} + {check_s * scale:.3f} core-s to compress and check "
        f"{session_bytes / 1e6:.0f} MB",
        flush=True,
    )
    return worst <= TARGETS[form]


def main(data):
    met = []
    for form in shimmer.FORMATS:
        with tempfile.TemporaryDirectory() as folder:
            files = [path.read_bytes() for path in shimmer.export(Path(folder), form)]
        size = sum(map(len, files))
        met.append(report("Simulated, with noise in every bit,", form, [files], size))
        for name, sources in real_sources(data).items():
            sessions = (consensys.exports(each, form) for each in sources)
            met.append(report(f"{name} ({len(sources)})", form, sessions, size))
    print("Real files as they are:")
    for path in sorted(path for folder in ("shimmer", "shimmer-raw", "sintec") for path in data.glob(f"{folder}/*")):
        size, stored, *_ = measure([path.read_bytes()])
        print(f"  {stored / size:.3f} of {size / 1e3:5,.0f} kB  {path.relative_to(data)}")
    return 0 if all(met) else 1


def real_sources(data):
    if not data.exists():
        sys.exit(f"The rest needs the public recordings, which are not in {data}.")
    return {
        "SINTEC": [(data / "sintec/SINTEC4ECG.mat", data / "sintec/SINTEC4PPG.mat")],
        "CapnoBase": sorted(data.glob("capnobase/*.hea"))[::4],
        "Bedside monitors": sorted(data.glob("monitors/*.hea"))[::8],
    }


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]) if sys.argv[1:] else SHARED / "data"))
