"""The CPU that an idle `cuffless serve` takes: python -m tests.faults.idle [SECONDS]"""

import signal
import subprocess
import sys
import tempfile
import time

import psutil


def cpu_s(processes):
    return [sum(each.cpu_times()[:2]) for each in processes]


def main(seconds):
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "cuffless", "serve", "--port", "0", "--data-dir", folder]
        with psutil.Popen(command, stdout=subprocess.PIPE) as serve:
            try:
                serve.stdout.readline()
                time.sleep(45)  # Past the workers' start and the first sweep.
                family = [serve, *serve.children(recursive=True)]
                before = cpu_s(family)
                time.sleep(seconds)
                shares = [100 * (end - start) / seconds for start, end in zip(before, cpu_s(family), strict=True)]
                for process, share in zip(family, shares, strict=True):
                    print(f"{share:5.2f}%  {' '.join(process.cmdline()[2:])[:90]}")
                memory_mb = sum(each.memory_full_info().uss for each in family) / 1e6
                print(f"{sum(shares):5.2f}% of one core in all, and {memory_mb:.0f} MB that is not shared")
            finally:
                serve.send_signal(signal.SIGTERM)


if __name__ == "__main__":
    main(float(sys.argv[1]) if sys.argv[1:] else 60)
