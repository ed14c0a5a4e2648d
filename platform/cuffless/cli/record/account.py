"""Signing in so that a later run can start with no network."""

from argparse import Namespace
from dataclasses import dataclass
from uuid import uuid4

from cuffless.cli._output import warn
from cuffless.cli.push.account import patient_route, take_token
from cuffless.cli.push.client import Client, Refused
from cuffless.cli.push.state import Memo
from cuffless.cli.record.profiles import parse_profiles
from devices.ble.profiles import Profile


@dataclass(frozen=True)
class Account:
    """The patient's `route`, the server's `profiles`, and whether the server says that consent is `withdrawn`."""

    route: str
    profiles: list[Profile]
    withdrawn: bool


def sign_in(client: Client, args: Namespace) -> Account:
    """As the server gives it now, or else as it last did for this token."""
    phone = {"name": "cuffless record", "key": _pairing_key(client.server)} if args.code else {}
    memo = Memo("recorders", client.server, take_token(client, args, phone)["token"], str(args.patient))
    withdrawn = False
    try:
        route = patient_route(client, args)
        withdrawn = client.call("GET", f"{route}/consent")["state"] == "withdrawn"
        known = {"route": route, "profiles": client.call("GET", "sensor-profiles")["results"]}
        memo.write(known)
    except Refused as error:
        if (error.explained and not error.retry) or not (known := memo.read()):
            raise
        warn(f"{client.server} cannot be reached. Packets wait on this computer until it can.")
    return Account(known["route"], parse_profiles(known["profiles"]), withdrawn)


def _pairing_key(server: str) -> str:
    """It is kept, so that a code whose reply was lost works again in the next run."""
    memo = Memo("pairing-keys", server)
    if not (known := memo.read()):
        memo.write(known := {"key": str(uuid4())})
    return known["key"]
