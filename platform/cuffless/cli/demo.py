"""`cuffless demo`: the platform with simulated patients, in a data folder of its own."""

import argparse
import json
import os
import sys
from functools import partial
from pathlib import Path

from cuffless.core import data_folder
from cuffless.operations.server import embedded
from cuffless.operations.server.processes import Children
from estimator import InputError

_LOGINS = "demo.json"
_REAL_INSTALLATION = "DATABASE_URL", "BROKER_URL", "CUFFLESS_SECRET_KEY", "CUFFLESS_HTTPS", "CUFFLESS_URL"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    embedded.add_port_argument(parser)
    parser.add_argument(
        "--data-dir", type=Path, default=data_folder.user_folder("cuffless-demo"), help="default %(default)s"
    )


def run(args: argparse.Namespace) -> int:
    data_dir = data_folder.prepare(args.data_dir)
    if not data_folder.is_demo(data_dir) and any(
        (data_dir / n).exists() for n in (data_folder.DATABASE, data_folder.SECRET_KEY)
    ):
        raise InputError(f"{data_dir} holds a real installation. Give the demo another folder with --data-dir.")
    if ignored := [name for name in _REAL_INSTALLATION if os.environ.pop(name, None)]:
        print(f"The demo keeps to its own folder, and ignores {', '.join(ignored)}.", file=sys.stderr)
    with embedded.sole_user_of(data_dir):
        (data_dir / data_folder.DEMO_MARK).touch()
        (data_dir / _LOGINS).unlink(missing_ok=True)  # Its presence means "ready".
        when_up = partial(_populate, data_dir)
        return embedded.serve(data_dir=data_dir, host=embedded.LOOPBACK, port=args.port, when_up=when_up)


def _populate(data_dir: Path, url: str, children: Children) -> None:
    from cuffless.demo import accounts, cases, history  # These need Django set up.

    print("Simulating patients and uploading their recordings...", file=sys.stderr)
    logins = accounts.open_accounts()
    for case in cases.CASES:
        history.upload_history(url, logins[case.login or case.clinician], case)
    while history.is_pending():
        children.watch()
    data_folder.write_private(data_dir / _LOGINS, json.dumps({"url": url, "accounts": logins}, indent=2))
    table = "\n".join(f"  {login['username']:<17}{login['password']}" for login in logins.values())
    print(
        f"The Cuffless demo is ready at {url}\n\n  {'USERNAME':<17}PASSWORD\n{table}\n\n"
        f"API docs: {url}/api/v1/docs\nTokens: {data_dir / _LOGINS}\nCtrl-C stops it.",
        flush=True,
    )
