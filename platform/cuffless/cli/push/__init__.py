"""`cuffless push`: the reference client."""

import itertools
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from time import monotonic, sleep
from typing import Any
from uuid import UUID

from cuffless.cli._options import (
    add_channels,
    add_cuff_user,
    add_dates,
    add_recordings,
    add_start,
    add_zone,
    channel_options,
    date_options,
)
from cuffless.cli._output import progress, warn
from cuffless.cli.push.account import Account, add_account, sign_in
from cuffless.cli.push.client import Client
from cuffless.cli.push.mirror import Mirror
from cuffless.cli.push.multipart import FileForm
from cuffless.cli.push.replay import replay_recording
from cuffless.cli.push.tus import send_file
from cuffless.core.remedies import COMMAND_LINE, api_cause, with_remedy
from devices import companion_files, read_recordings, require_both
from estimator import InputError

_FIRST_POLL_S, _SLOWEST_POLL_S = 0.1, 3.0
_STILL_WAITING = 1
# The server reads an export before it answers.
_READING_EXPORT_S = 600.0


def add_arguments(parser: ArgumentParser) -> None:
    add_recordings(parser)
    parser.add_argument("--server", required=True, metavar="URL", help="such as http://127.0.0.1:8000")
    parser.add_argument("--cuff", type=Path, metavar="FILE", help="a cuff's export")
    add_zone(parser)
    add_start(parser)
    add_dates(parser)
    add_channels(parser)
    add_cuff_user(parser)
    parser.add_argument("--mirror", type=Path, metavar="FILE", help="keep a JSON copy of the patient's results here")
    parser.add_argument("--wait", type=float, default=600, metavar="SECONDS", help="for the outcome (default 600)")
    parser.add_argument("--retries", type=int, default=10, metavar="N", help="of a request that fails (default 10)")

    who = add_account(parser)
    who.add_argument("--kind", default="cuffless-push", help="with --code, the sensor's model (default %(default)s)")
    who.add_argument("--serial", default="1", help="with --code, the sensor's serial number (default %(default)s)")
    who.add_argument("--device", type=UUID, metavar="ID", help="the device that recorded (default: the paired one)")

    live = parser.add_argument_group("simulated patch")
    live.add_argument("--replay", action="store_true", help="send the recording as BLE packets in a live session")
    live.add_argument("--speed", type=float, metavar="TIMES", help="1 is real time (default: as fast as it can)")


def run(args: Namespace) -> int:
    files = _session_files(args)
    _check_options(args, [path for _, path in files])
    with closing(Client(args.server, retries=args.retries)) as client:
        account = sign_in(client, args)
        mirror = Mirror(client, account.route, args.mirror) if args.mirror else None
        if args.cuff:
            _send_readings(client, account, args)
        if args.replay:
            session_ids = _replay(client, account, args, mirror)
        else:
            session_ids = [_upload(client, account, args, files)] if files else []
        statuses = [_await_session(client, each, args.wait) if each else _still_waiting() for each in session_ids]
        if mirror:
            print(mirror.update() or "Nothing has changed.")
    return max(statuses, default=0)


def _session_files(args: Namespace) -> list[tuple[str, Path]]:
    """What each file is sent as. A WFDB header brings its data files."""
    named = [(part, path) for part, path in (("ecg", args.ecg), ("ppg", args.ppg)) if path]
    given = [*args.files, *(path for _, path in named)]
    plain = [*args.files, *(other for path in given for other in companion_files(path))]
    unique = {path.absolute(): path for path in plain}
    for _, path in named:
        unique.pop(path.absolute(), None)
    return [*named, *(("file", path) for path in unique.values())]


def _check_options(args: Namespace, paths: list[Path]) -> None:
    """Refuse bad options and files before anything is sent, so that a slip leaves nothing half done."""
    if args.replay and not paths:
        raise InputError("There is nothing to replay. Name a recording.")
    if not (paths or args.cuff or args.code or args.mirror):
        raise InputError("There is nothing to send. Name a recording, or a cuff's export with --cuff.")
    if args.speed is not None and not (args.replay and args.speed >= 0.01):
        raise InputError("--speed goes with --replay, and is at least 0.01. For real time, give --replay --speed 1.")
    if not (args.wait >= 0 and args.retries >= 0):
        raise InputError("--wait and --retries count from 0. Give 0 or more.")
    for path in filter(None, [*paths, args.cuff]):
        with path.open("rb") as file:
            if not file.seekable():
                raise InputError(f"{path}: A pipe cannot be resumed. Save it as a file, and push that.")
            if not file.read(1):
                raise InputError(f"{path}: The file is empty. Export it again and send the new copy.")


def _given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def _send_readings(client: Client, account: Account, args: Namespace) -> None:
    form = FileForm(args.cuff, _given(cuff_user=args.cuff_user, **date_options(args)))
    request = {"data": form, "headers": {"Content-Type": form.content_type}, "patience_s": _READING_EXPORT_S}
    reply = client.call("POST", f"{account.route}/cuff-readings", **request)
    for skipped in reply["skipped"]:
        code = skipped.get("code", "")
        reason = with_remedy(api_cause(skipped["reason"], code), code, COMMAND_LINE)
        warn(f"{args.cuff.name}: Line {skipped['line']} is skipped. {reason}")
    for warning in reply.get("warnings", []):
        warn(f"{args.cuff.name}: {warning}")
    _note_unused(reply)
    retired = reply.get("retired", 0)
    left_out = f", {retired} deleted or corrected earlier" if retired else ""
    print(f"Cuff readings: {reply['created']} new, {reply['duplicates'] - retired} already there{left_out}.")
    if relabelled := reply.get("relabelled"):
        print(f"Earlier readings that became references, or gained a posture, an arm or a test: {relabelled}.")


def _note_unused(reply: dict[str, Any]) -> None:
    for use in reply.get("columns", []):  # An older server gives none.
        if use["unused"]:
            used = ", ".join(f"{each['heading']} ({each['meaning']})" for each in use["used"])
            warn(f"{use['file']}: Columns used: {used}. Not used: {', '.join(use['unused'])}.")


def _upload(client: Client, account: Account, args: Namespace, files: list[tuple[str, Path]]) -> str | None:
    """Upload the files as one session, and return its id.

    It is None if the wait ran out before the server had put the files together.
    """
    ids = [(part, send_file(client, account.route, path)) for part, path in files]
    order: dict[str, Any] = dict(ids) | {"file": [each for part, each in ids if part == "file"]}
    order |= _given(start=args.start, device=account.device, cuff_user=args.cuff_user)
    order |= _given(**date_options(args), **channel_options(args))
    lead = client.call("POST", f"{account.route}/uploads/join", json=order)
    upload = _poll(client, f"uploads/{lead['id']}", lambda each: each["session_id"] or each["reason"], args.wait)
    if upload["reason"]:
        raise InputError(upload["reason"])
    return upload["session_id"]


def _replay(client: Client, account: Account, args: Namespace, mirror: Mirror | None) -> list[str | None]:
    options = date_options(args) | channel_options(args)
    options["tz"] = args.tz or client.call("GET", account.route)["time_zone"]
    recordings = require_both(read_recordings(args.files, start=args.start, ecg=args.ecg, ppg=args.ppg, **options))
    for warning in (warning for each in recordings for warning in each.warnings):
        warn(warning)
    return [
        replay_recording(client, account.route, each, device=account.device, speed=args.speed, mirror=mirror)
        for each in recordings
    ]


def _poll(client: Client, route: str, settled: Callable[[dict[str, Any]], Any], wait_s: float) -> dict[str, Any]:
    """The first reply that is settled, or the last one before the time ran out."""
    deadline, pause_s = monotonic() + wait_s, _FIRST_POLL_S
    for _ in progress(itertools.count(), "Waiting for the server", " checks"):
        reply = client.call("GET", route)
        if settled(reply) or monotonic() >= deadline:
            break
        sleep(pause_s := min(pause_s * 1.2, _SLOWEST_POLL_S))
    return reply


def _await_session(client: Client, session_id: str, wait_s: float) -> int:
    session = _poll(client, f"sessions/{session_id}", lambda each: each["status"] in ("done", "failed"), wait_s)
    if session["status"] == "failed":
        code = session.get("code", "")  # An older server gives none.
        raise InputError(f"Session {session_id} failed. {api_cause(session['reason'], code)}", code=code)
    _note_unused(session)
    for warning in filter(None, [*session["warnings"], session["notice"]]):
        warn(warning)
    print(f"Session {session_id}: {session['status']}.")
    return 0 if session["status"] == "done" else _still_waiting()


def _still_waiting() -> int:
    warn("The server has everything and has not finished with it. Push again to see the outcome.")
    return _STILL_WAITING
