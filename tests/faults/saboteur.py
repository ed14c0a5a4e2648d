"""Loaded into real workers, so that a test can catch them at an exact point. Files in $SABOTAGE steer it."""

import os
import signal
import time
from datetime import timedelta
from functools import partial
from pathlib import Path

from django.db import transaction

from cuffless.live import estimating
from cuffless.operations import tasks
from cuffless.recordings import analysis, compression

FOLDER = Path(os.environ["SABOTAGE"])
_store_results, _reconcile = analysis.store_results, tasks.reconcile_patient
_assemble = estimating.assemble
_swap = compression._swap
_stored = []


def _note(name, session):
    with (FOLDER / name).open("a") as file:
        print(session.id, file=file)


def sabotaged(read, session):
    """A recording's name says what it does to its worker."""
    _note("begun", session)
    name = session.originals.first().name
    if name == "crashes.csv":
        os.kill(os.getpid(), signal.SIGKILL)
    while name == "hangs.csv" or (name == "slow.csv" and (FOLDER / "slow").exists()):
        time.sleep(0.1)
    return read(session)


def assemble(*arguments):
    while (FOLDER / "live-hangs").exists():
        time.sleep(0.1)
    return _assemble(*arguments)


def store_results(session, analysed):
    _store_results(session, analysed)
    _stored.append(session)
    transaction.on_commit(lambda: _note("committed", session))


def reconcile(patient_id):
    """Stops, if told to, with a session's results written and not yet committed."""
    if _stored and _stored[-1].originals.first().name == "held.csv" and (FOLDER / "hold").exists():
        (FOLDER / "pid").write_text(str(os.getpid()))
        _note("held", _stored[-1])
        while (FOLDER / "hold").exists():
            time.sleep(0.05)
    _stored.clear()
    _reconcile(patient_id)


def swap(original, *arguments):
    """Dies, once, with a compressed copy stored that no row names."""
    if original.name == "dies-compressing.csv" and not (FOLDER / "died").exists():
        _note("died", original.session)
        os.kill(os.getpid(), signal.SIGKILL)
    return _swap(original, *arguments)


compression._swap, compression.LONGEST_USE = swap, timedelta(seconds=2)
analysis.read_or_split = partial(sabotaged, analysis.read_or_split)
analysis.read_session = partial(sabotaged, analysis.read_session)
analysis.store_results, tasks.reconcile_patient = store_results, reconcile
estimating.assemble = assemble
