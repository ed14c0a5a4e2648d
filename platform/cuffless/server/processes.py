"""Child processes that live and die together."""

import ctypes
import os
import signal
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

_GRACE_S = 10
_PR_SET_PDEATHSIG = 1
# The worker has a process for each core already.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")


class ChildStopped(Exception):
    pass


class Children:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._running: dict[str, subprocess.Popen[bytes]] = {}

    def start(self, name: str, module: str, *arguments: str, pass_fds: Sequence[int] = ()) -> None:
        # In a session of its own, so that Ctrl-C reaches only us, and its whole group can be ended.
        self._running[name] = subprocess.Popen(
            [sys.executable, "-m", module, *arguments],
            cwd=self._folder,
            env=_ONE_THREAD | dict(os.environ),
            stdin=subprocess.DEVNULL,
            pass_fds=pass_fds,
            start_new_session=True,
            preexec_fn=_stop_with_parent if sys.platform == "linux" else None,
            umask=0o077,
        )

    def watch(self, seconds: float = 0.2) -> None:
        """Wait a moment, and raise `ChildStopped` if any has ended."""
        time.sleep(seconds)
        for name, child in self._running.items():
            if child.poll() is not None:
                raise ChildStopped(f"The {name} stopped with status {child.returncode}")

    def stop(self) -> None:
        """Let each finish what it is doing, for a while, and then end whatever is left."""
        for child in self._running.values():
            child.terminate()
        deadline = time.monotonic() + _GRACE_S
        for child in self._running.values():
            with suppress(subprocess.TimeoutExpired):
                child.wait(max(deadline - time.monotonic(), 0))
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(child.pid, signal.SIGKILL)
            child.wait()


def _stop_with_parent() -> None:
    """Have Linux send SIGTERM if the parent is killed outright."""
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)
