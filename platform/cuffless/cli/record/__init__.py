"""`cuffless record`: from Bluetooth sensors to a BLE log or a server, for as long as it is left running."""

import asyncio
import re
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Sequence
from contextlib import closing
from importlib.util import find_spec
from pathlib import Path

from cuffless.cli._options import check_output
from cuffless.cli.push.account import add_account
from cuffless.cli.push.client import Client
from cuffless.cli.record.account import sign_in
from cuffless.cli.record.logs import LogSeries
from cuffless.cli.record.outbox import Outbox
from cuffless.cli.record.profiles import fetch_profiles
from cuffless.cli.record.sender import Sender
from devices.ble.decoding import PROFILES
from devices.ble.profiles import Profile
from estimator import InputError

_INCOMPLETE = 1
_UNITS_S = {"": 1, "s": 1, "m": 60, "h": 3600}
_CUFF_USERS = range(255)


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("sensors", nargs="*", metavar="SENSOR", help="an ECG or PPG sensor's name or address")
    parser.add_argument("--list", action="store_true", help="show the sensors in range, and record nothing")
    parser.add_argument("--cuff", metavar="SENSOR", help="a cuff's name or address; it may be off until it measures")
    parser.add_argument("--cuff-user", type=int, metavar="N", help="the patient's number on a cuff that has users")
    parser.add_argument("--out", type=Path, metavar="FILE", help="write a BLE log, such as night.jsonl")
    parser.add_argument("--server", metavar="URL", help="send to this server; with no sensor, only what is left over")
    parser.add_argument("--duration", type=_seconds, metavar="TIME", help="such as 8h or 90s (default: until Ctrl-C)")
    add_account(parser)


def run(args: Namespace) -> int:
    _check_options(args)
    if not args.server:
        return _list(PROFILES) if args.list else _record(args, PROFILES, None)
    # The sender has pauses of its own, during which the recording goes on.
    with closing(Client(args.server, retries=0)) as client:
        if args.list:
            return _list(fetch_profiles(client))
        account = sign_in(client, args)
        sender = Sender(client, account.route, Outbox(client.server, account.route, args.cuff_user))
        if account.withdrawn:
            sender.end_without_consent()
        try:
            status = _record(args, account.profiles, sender) if args.sensors or args.cuff else 0
        except InputError:
            sender.send_the_rest()
            raise
        return status if sender.send_the_rest() else _INCOMPLETE


def _seconds(text: str) -> float:
    if not (found := re.fullmatch(r"([0-9]{1,9}(?:\.[0-9]+)?) ?([smh]?)", text)) or not float(found[1]):
        raise ArgumentTypeError(f"{text!r} is no length of time. Write it like 8h, 30m or 90s.")
    return float(found[1]) * _UNITS_S[found[2]]


def _check_options(args: Namespace) -> None:
    named = [name.casefold() for name in [*args.sensors, args.cuff] if name is not None]
    if not all(name.strip() for name in named) or len(set(named)) < len(named):
        raise InputError("A sensor's name is empty or given twice. Name each once, as --list shows it.")
    if args.list and (named or args.out or args.code):
        raise InputError("--list only shows the sensors in range. Run it alone, or with --server.")
    if not args.list and not named and (args.out or not args.server):
        raise InputError("There is nothing to record from. Name a sensor; --list shows those in range.")
    if named and not (args.out or args.server):
        raise InputError("There is nowhere to record to. Give --out FILE, --server URL or both.")
    if not args.server and (args.code or args.token or args.patient or args.cuff_user is not None):
        raise InputError("--code, --token, --patient and --cuff-user go with --server. A log keeps every packet.")
    if args.cuff_user is not None and args.cuff_user not in _CUFF_USERS:
        raise InputError("--cuff-user is the number that the cuff gives the patient, from 0 to 254.")
    if args.out:
        check_output(args.out)
    if (named or args.list) and not (find_spec("bleak") and find_spec("bleak.backends.adapter")):
        raise InputError("Bluetooth needs bleak 3.1 or later. Install it with: pip install 'cuffless[record]'")


def _list(profiles: Sequence[Profile]) -> int:
    from cuffless.cli.record.radio import Radio

    found = asyncio.run(Radio(profiles).survey())
    for each in found:
        print(f"{each.address}  {each.name}  ({each.profile.name}: {', '.join(each.profile.gives)})")
    if not found:
        print("No sensor is in range. Put it on, and close other apps that use it. A cuff shows after it has measured.")
    return 0


def _record(args: Namespace, profiles: Sequence[Profile], sender: Sender | None) -> int:
    from cuffless.cli.record.recorder import Recorder

    recorder = Recorder(profiles, LogSeries(args.out) if args.out else None, sender)
    return 0 if asyncio.run(recorder.run(args.sensors, args.cuff, args.duration)) else _INCOMPLETE
