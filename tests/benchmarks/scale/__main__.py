"""The platform at the size of a large clinic, over HTTP, on gunicorn, Celery, PostgreSQL and Redis.

    DATABASE_URL=postgresql://postgres@127.0.0.1/postgres python -m tests.benchmarks.scale ROW... [--size 100]

The first run builds the database `cuffless_scale_SIZE` on that server, as a superuser, and keeps it. The web server,
workers and Redis are the run's own. Exits with 1 if a target is missed. docs/evidence/scale.md describes the rows.
"""

import argparse
import os
import secrets
import sys
import tempfile
from importlib import import_module
from pathlib import Path
from urllib.parse import urlsplit

import django
import psycopg
from django.core.management import call_command

from tests.benchmarks.scale.beside import is_beside, run_beside
from tests.benchmarks.scale.servers import database_name, redis

ROWS = "uploads", "reads", "phones", "workers", "memory", "storage"


def parse():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("rows", nargs="+", choices=["build", *ROWS])
    parser.add_argument("--size", type=int, default=1000, help="patients, a multiple of 50; each has 10,000 windows")
    parser.add_argument(
        "--anew", action="store_true", help="build the database again; its history ends when it is built"
    )
    parser.add_argument(
        "--beside", type=Path, metavar="CHECKOUT", help="run each row there first, and give the ratios of the figures"
    )
    parser.add_argument("--sessions", type=int, default=40, help="for `uploads` and `workers`")
    parser.add_argument("--requests", type=int, default=60, help="for `reads`, of each kind")
    parser.add_argument("--phones", type=int, default=400)
    parser.add_argument("--minutes", type=float, default=10, help="for `phones`")
    parser.add_argument(
        "--sawtooth-ms", type=float, default=0, help="for `phones`: a delay of the PPG's, which makes a signal unsteady"
    )
    parser.add_argument("--hours", type=int, default=48, help="for `memory`")
    options = parser.parse_args()
    if options.size < 50 or options.size % 50:
        parser.error("--size must be a multiple of 50.")
    if not os.environ.get("DATABASE_URL", "").startswith("postgres"):
        parser.error("Set DATABASE_URL to a PostgreSQL server.")
    return options


def kept_database(server_url, size, *, anew):
    name = database_name(size)
    with psycopg.connect(server_url, autocommit=True) as server:
        if anew:
            server.execute(f"DROP DATABASE IF EXISTS {name}")
        if not server.execute("SELECT FROM pg_database WHERE datname = %s", [name]).rowcount:
            server.execute(f"CREATE DATABASE {name}")
    return urlsplit(server_url)._replace(path=name).geturl()


def _run(name, options):
    if options.beside:
        run_beside(name, options)
    row = import_module(f"tests.benchmarks.scale.{name}")
    print(f"{row.__doc__.splitlines()[0]} (Load average before it: {os.getloadavg()[0]:.1f})", flush=True)
    return row.run(options)


def main():
    options = parse()
    with tempfile.TemporaryDirectory() as folder, redis(Path(folder)) as broker_url:
        options.folder, options.server_url = Path(folder), os.environ["DATABASE_URL"]
        os.environ.update(
            DATABASE_URL=kept_database(options.server_url, options.size, anew=options.anew),
            BROKER_URL=broker_url,
            CUFFLESS_DATA_DIR=f"{folder}/data",
            CUFFLESS_SECRET_KEY=secrets.token_urlsafe(64),
            CUFFLESS_EMAIL_URL="",
            DJANGO_SETTINGS_MODULE="cuffless.settings",
        )
        django.setup()
        call_command("migrate", verbosity=0)
        clinic = import_module("tests.benchmarks.scale.clinic")  # Models can be imported only now.
        if not clinic.is_built():
            clinic.build(options.size)
        met = [each for row in options.rows if row != "build" for each in _run(row, options)]
    return 0 if all(met) or is_beside() else 1


if __name__ == "__main__":
    sys.exit(main())
