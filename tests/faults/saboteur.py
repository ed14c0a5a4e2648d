"""Loaded into real workers, so that a test can catch them at an exact point. Files in $SABOTAGE steer it."""

import os
import signal
import time
from functools import partial
from pathlib import Path

from django.db import transaction

from cuffless.live import estimating
from cuffless.operations import tasks
from cuffless.recordings import analysis

FOLDER = Path(os.environ["SABOTAGE"])
_store_results, _reconcile = analysis.store_results, tasks.reconcile
_assemble = estimating.assemble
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


def reconcile(**arguments):
    """Stops, if told to, with a session's results written and not yet committed."""
    if _stored and _stored[-1].originals.first().name == "held.csv" and (FOLDER / "hold").exists():
        (FOLDER / "pid").write_text(str(os.getpid()))
        _note("held", _stored[-1])
        while (FOLDER / "hold").exists():
            time.sleep(0.05)
    _stored.clear()
    _reconcile(**arguments)


analysis.read_or_split = partial(sabotaged, analysis.read_or_split)
analysis.read_session = partial(sabotaged, analysis.read_session)
analysis.store_results, tasks.reconcile = store_results, reconcile
estimating.assemble = assemble
