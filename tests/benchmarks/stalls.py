"""The pages while requests stall, on `cuffless serve`: python -m tests.benchmarks.stalls [--beside CHECKOUT]

The stalled requests are of every kind in `tests.faults.slow_clients`, or with --uploads only multipart uploads. With
DATABASE_URL it runs on that PostgreSQL server, in a database of its own. Exits with 1 if this checkout does not answer.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, chdir, closing, contextmanager, suppress
from pathlib import Path
from urllib.parse import urlsplit

import django
import psutil
import psycopg
import requests

PATIENCE_S = 10
ROOT = Path(__file__).parents[2]


@contextmanager
def database():
    """Gives the environment for a new database, and a function that counts its connections."""
    if not (server := os.environ.get("DATABASE_URL")):
        yield {}, lambda: "no"
        return
    name = f"cuffless_stalls_{os.getpid()}"
    with psycopg.connect(server, autocommit=True) as admin:
        admin.execute(f"CREATE DATABASE {name}")
        try:
            url, count = (
                urlsplit(server)._replace(path=name).geturl(),
                "SELECT FROM pg_stat_activity WHERE datname = %s",
            )
            yield {"DATABASE_URL": url}, lambda: admin.execute(count, [name]).rowcount
        finally:
            admin.execute(f"DROP DATABASE {name} WITH (FORCE)")


def median_ms(call, times):
    took = []
    for _ in range(times):
        began = time.monotonic()
        try:
            call().raise_for_status()
        except requests.RequestException:
            return None
        took.append(1000 * (time.monotonic() - began))
    return statistics.median(took)


def measure(site, count, only_uploads, connections):
    from tests.faults.phones import recording
    from tests.faults.slow_clients import SlowClients

    slow, phone = SlowClients(site, site.phone()), site.phone()
    slow.kinds = [slow.multipart] if only_uploads else slow.kinds
    http, wait = phone.http, {"timeout": PATIENCE_S}
    data, reading = recording(0)
    calls = {
        "/healthz": (lambda: http.get(f"{site.address}/healthz", **wait), 20),
        "the list": (lambda: http.get(site.address, cookies=slow.cookies, **wait), 20),
        "an upload": (lambda: http.post(f"{phone.patient}/sessions", files={"file": ("a.csv", data)}, **wait), 1),
        "a reading": (lambda: http.post(f"{phone.patient}/cuff-readings", json=reading, **wait), 1),
    }
    with ExitStack() as stack:
        for stall in slow.prepare(count):
            stack.enter_context(closing(stall()[0]))
        time.sleep(2)
        took = {name: median_ms(*call) for name, call in calls.items()}
        family = psutil.Process(site.serve.running.pid).children(recursive=True)
        web_mb = sum(each.memory_full_info().uss for each in family if "gunicorn" in each.cmdline()) / 1e6
        words = [f"{name} {f'{ms:.0f} ms' if ms else f'NO ANSWER in {PATIENCE_S} s'}" for name, ms in took.items()]
        print(f"{count:5} stalled: {', '.join(words)}; {web_mb:.0f} MB, {connections()} PostgreSQL connections")
    return all(took.values())


def run(checkout, options):
    from tests.faults.sites import Embedded

    print(checkout)
    with tempfile.TemporaryDirectory() as folder, database() as (env, connections):
        # This checkout's tests make the logins for either.
        Path(folder, "tests").symlink_to(ROOT / "tests")
        path = os.pathsep.join([folder, str(checkout), str(checkout / "platform")])
        env |= {"PYTHONPATH": path, "CELERY_WORKER_INCLUDE": "", "CUFFLESS_SWEEP_S": "30"}
        with closing(Embedded(Path(folder), **env)) as site, chdir(folder):
            site.start()
            time.sleep(5)  # The workers are still loading.
            answered = [measure(site, count, options.uploads, connections) for count in options.stalled]
            site.serve.running.terminate()
            with suppress(subprocess.TimeoutExpired):
                site.serve.running.wait(15)
    return all(answered)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--beside", type=Path, metavar="CHECKOUT", help="run the same there first")
    parser.add_argument("--stalled", type=int, nargs="+", default=[0, 12, 100])
    parser.add_argument("--uploads", action="store_true")
    options = parser.parse_args()
    os.environ["DJANGO_SETTINGS_MODULE"] = "tests.settings"
    django.setup()  # The tests' helpers import models.
    if options.beside:
        run(options.beside.resolve(), options)
    return 0 if run(ROOT, options) else 1


if __name__ == "__main__":
    sys.exit(main())
