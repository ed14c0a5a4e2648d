"""Whom `cuffless push` acts for: by a pairing code, a token, or the pairing of an earlier run."""

import hashlib
import os
from argparse import Namespace
from dataclasses import dataclass
from typing import Any

from cuffless.cli.push.client import Client
from cuffless.cli.push.state import Memo
from estimator import InputError


@dataclass(frozen=True)
class Account:
    """The patient that a push is for, by their `route`, and the `device` that was named or else paired."""

    route: str
    device: str | None


def sign_in(client: Client, args: Namespace) -> Account:
    memo = Memo("pairings", client.server)
    token = (args.token or os.environ.get("CUFFLESS_TOKEN", "")).strip()
    known = _pair(client, memo, args) if args.code else {"token": token} if token else memo.read()
    if not known.get("token"):
        raise InputError("The server needs a token. Pair with --code, or give one as --token or in CUFFLESS_TOKEN.")
    client.use_token(known["token"])
    # Asked even where the patient is known: a token's first use ends its code, and a bad one is found early.
    own = client.call("GET", "me")["patient_id"]
    if not (patient_id := args.patient or own):
        raise InputError("This token is not a patient's. Say whose data it is with --patient ID.")
    return Account(f"patients/{patient_id}", str(args.device) if args.device else known.get("device_id"))


def _pair(client: Client, memo: Memo, args: Namespace) -> dict[str, Any]:
    """Redeem the pairing code, or recall the pairing if an earlier run redeemed it.

    A code works once, but the command that held it must be fit to run again.
    """
    used = hashlib.sha256(os.fsencode(args.code)).hexdigest()
    if (known := memo.read()).get("code_sha256") == used:
        return known
    device = {"kind": args.kind, "serial": args.serial}
    paired = client.call("POST", "auth/pair", json={"code": args.code, "device": device})
    known = {"server": client.server, "code_sha256": used, "token": paired["token"], "device_id": paired["device_id"]}
    memo.write(known)
    print(f"Paired for patient {paired['patient_id']}, as device {paired['device_id']}.")
    return known
