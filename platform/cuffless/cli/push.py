"""`cuffless push`: the reference client."""

import itertools
import os
from argparse import ArgumentParser, Namespace
from pathlib import Path
from time import monotonic, sleep
from typing import Any
from uuid import UUID

from cuffless.cli._client import Client
from cuffless.cli._options import add_recordings, add_start, add_zone
from cuffless.cli._output import progress, warn
from devices import companion_files
from estimator import InputError

_POLL_S = 0.5
_STILL_WAITING = 1


def add_arguments(parser: ArgumentParser) -> None:
    add_recordings(parser)
    parser.add_argument("--server", required=True, metavar="URL", help="such as http://127.0.0.1:8000")
    parser.add_argument("--token", help="an API token; CUFFLESS_TOKEN keeps it out of the process list")
    parser.add_argument("--patient", type=UUID, metavar="ID", help="whose data it is (default: the token's owner)")
    parser.add_argument("--cuff", type=Path, metavar="FILE", help="a cuff's export")
    add_zone(parser)
    add_start(parser)
    parser.add_argument("--device", type=UUID, metavar="ID", help="the registered device that made the recording")
    parser.add_argument("--wait", type=float, default=600, metavar="SECONDS", help="for the outcome (default 600)")


def run(args: Namespace) -> int:
    files = _session_files(args)
    if not files and not args.cuff:
        raise InputError("There is nothing to send. Name a recording, or a cuff's export with --cuff.")
    if not (token := (args.token or os.environ.get("CUFFLESS_TOKEN", "")).strip()):
        raise InputError("The server needs a token. Give it as --token, or in CUFFLESS_TOKEN.")
    client = Client(args.server, token)
    patient = f"patients/{args.patient or _own_patient(client)}"
    if args.cuff:
        _report_readings(args.cuff, client.upload(f"{patient}/cuff-readings", [("file", args.cuff)], {"tz": args.tz}))
    if not files:
        return 0
    options = {"tz": args.tz, "start": args.start, "device": args.device and str(args.device)}
    session = client.upload(f"{patient}/sessions", files, options)
    return _report_session(_await_outcome(client, session["id"], args.wait))


def _session_files(args: Namespace) -> list[tuple[str, Path]]:
    """Form fields and their files. A WFDB header brings its data files."""
    named = [(field, path) for field, path in (("ecg", args.ecg), ("ppg", args.ppg)) if path]
    given = [*args.files, *(path for _, path in named)]
    plain = dict.fromkeys([*args.files, *(other for path in given for other in companion_files(path))])
    return [*named, *(("file", path) for path in plain)]


def _own_patient(client: Client) -> str:
    if not (patient_id := client.get("me").get("patient_id")):
        raise InputError("This token is not a patient's. Say whose data it is with --patient ID.")
    return patient_id


def _report_readings(path: Path, reply: dict[str, Any]) -> None:
    for skipped in reply["skipped"]:
        warn(f"{path.name}: Line {skipped['line']} is skipped. {skipped['reason']}")
    print(f"Cuff readings: {reply['created']} new, {reply['duplicates']} already there.")


def _await_outcome(client: Client, session_id: str, wait_s: float) -> dict[str, Any]:
    deadline = monotonic() + wait_s
    for _ in progress(itertools.count(), "Waiting for the analysis", " checks"):
        session = client.get(f"sessions/{session_id}")
        if session["status"] in ("done", "failed") or monotonic() >= deadline:
            break
        sleep(_POLL_S)
    return session


def _report_session(session: dict[str, Any]) -> int:
    if session["status"] == "failed":
        raise InputError(f"Session {session['id']} failed. {session['reason']}")
    for warning in filter(None, [*session["warnings"], session["notice"]]):
        warn(warning)
    print(f"Session {session['id']}: {session['status']}.")
    if session["status"] == "done":
        return 0
    warn("The server has the files and has not finished with them. Push again to see the outcome.")
    return _STILL_WAITING
