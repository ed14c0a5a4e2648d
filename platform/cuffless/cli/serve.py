"""`cuffless serve`: the platform, with nothing else to install."""

import argparse
import os
import shlex
import socket
from pathlib import Path

from django.conf import settings

from cuffless.core import data_folder
from cuffless.operations.server import embedded
from cuffless.operations.server.processes import Children


def add_arguments(parser: argparse.ArgumentParser) -> None:
    embedded.add_port_argument(parser)
    parser.add_argument("--host", default=embedded.LOOPBACK, help="the address to listen on; default %(default)s")
    parser.add_argument("--data-dir", type=Path, default=data_folder.configured(), help="default %(default)s")


def run(args: argparse.Namespace) -> int:
    data_dir = data_folder.prepare(args.data_dir)
    prefix = "" if args.data_dir == data_folder.configured() else f"CUFFLESS_DATA_DIR={shlex.quote(str(data_dir))} "
    if args.host != embedded.LOOPBACK:
        own_name = f"[{args.host}]" if ":" in args.host else args.host
        os.environ.setdefault("CUFFLESS_ALLOWED_HOSTS", f"{own_name},{socket.gethostname()}")

    def announce(url: str, children: Children) -> None:
        from cuffless.people.models import User  # Needs Django set up.

        lines = [f"Cuffless is running at {url} with its data in {data_dir}. Ctrl-C stops it."]
        if settings.ALERT_EMAIL:
            lines.append(f"Links in email begin with {settings.SITE_URL}. CUFFLESS_URL sets another address.")
        if not User.objects.exists():
            lines.append(f"Nobody can log in yet. In another terminal, run: {prefix}cuffless manage createsuperuser")
            lines.append("Then log in at that address to create your clinic.")
        print(*lines, sep="\n", flush=True)

    with embedded.sole_user_of(data_dir):
        return embedded.serve(data_dir=data_dir, host=args.host, port=args.port, when_up=announce)
