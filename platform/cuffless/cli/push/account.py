"""Whom a command acts for: by a pairing code, a token, or the pairing of an earlier run."""

import hashlib
import os
from argparse import ArgumentParser, Namespace, _ArgumentGroup
from dataclasses import dataclass
from typing import Any
from uuid import UUID

from cuffless.cli.push.client import Client
from cuffless.cli.push.state import Memo
from estimator import InputError


@dataclass(frozen=True)
class Account:
    """The patient that a push is for, by their `route`, and the `device` that was named or else paired."""

    route: str
    device: str | None


def add_account(parser: ArgumentParser) -> _ArgumentGroup:
    who = parser.add_argument_group("who sends")
    secret = who.add_mutually_exclusive_group()
    secret.add_argument("--code", help="a pairing code; later runs remember the pairing")
    secret.add_argument("--token", help="an API token; CUFFLESS_TOKEN keeps it out of the process list")
    who.add_argument("--patient", type=UUID, metavar="ID", help="whose data it is (default: the token's patient)")
    return who


def sign_in(client: Client, args: Namespace) -> Account:
    known = take_token(client, args, {"device": {"kind": args.kind, "serial": args.serial}})
    return Account(patient_route(client, args), str(args.device) if args.device else known.get("device_id"))


def take_token(client: Client, args: Namespace, phone: dict[str, Any]) -> dict[str, Any]:
    """Give the client its token, and return what is known with it. `phone` is sent with a pairing code."""
    memo = Memo("pairings", client.server)
    token = (args.token or os.environ.get("CUFFLESS_TOKEN", "")).strip()
    known = _pair(client, memo, args.code, phone) if args.code else {"token": token} if token else memo.read()
    if not known.get("token"):
        raise InputError("The server needs a token. Pair with --code, or give one as --token or in CUFFLESS_TOKEN.")
    client.use_token(known["token"])
    return known


def patient_route(client: Client, args: Namespace) -> str:
    # Asked even where the patient is known: a token's first use ends its code, and a bad one is found early.
    own = client.call("GET", "me")["patient_id"]
    if not (patient_id := args.patient or own):
        raise InputError("This token is not a patient's. Say whose data it is with --patient ID.")
    return f"patients/{patient_id}"


def _pair(client: Client, memo: Memo, code: str, phone: dict[str, Any]) -> dict[str, Any]:
    """Redeem the pairing code, or recall the pairing if an earlier run redeemed it.

    A code works once, but the command that held it must be fit to run again.
    """
    used = hashlib.sha256(os.fsencode(code)).hexdigest()
    if (known := memo.read()).get("code_sha256") == used:
        return known
    paired = client.call("POST", "auth/pair", json={"code": code, **phone})
    known = {"server": client.server, "code_sha256": used, "token": paired["token"], "device_id": paired["device_id"]}
    memo.write(known)
    as_device = f", as device {paired['device_id']}" if paired["device_id"] else ""
    print(f"Paired for patient {paired['patient_id']}{as_device}.")
    return known
