"""Child processes that live and die together."""

import os
import signal
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

_GRACE_S = 10
# The worker has a process for each core already, and Django's checks would have it load every page.
_DEFAULTS = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "CELERY_SKIP_CHECKS"), "1")


class ChildStopped(Exception):
    pass


class Children:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._running: dict[str, subprocess.Popen[bytes]] = {}
        self._to_guard: int | None = None

    def start(self, name: str, module: str, *arguments: str, pass_fds: Sequence[int] = ()) -> None:
        if self._to_guard is None:
            from_us, self._to_guard = os.pipe()
            self._launch("guard", ["cuffless.operations.server.guard"], stdin=from_us)
            os.close(from_us)
        group = self._launch(name, [module, *arguments], pass_fds=pass_fds)
        os.write(self._to_guard, b"%d\n" % group)

    def _launch(
        self, name: str, arguments: list[str], *, stdin: int = subprocess.DEVNULL, pass_fds: Sequence[int] = ()
    ) -> int:
        # In a session of its own, so that Ctrl-C reaches only us, and its whole group can be ended.
        self._running[name] = subprocess.Popen(
            [sys.executable, "-m", *arguments],
            cwd=self._folder,
            # Long recordings overflow into the temporary folder, and the system's is often small or kept in memory.
            env=_DEFAULTS | dict(os.environ) | {"TMPDIR": str(self._folder)},
            stdin=stdin,
            pass_fds=pass_fds,
            start_new_session=True,
            umask=0o077,
        )
        return self._running[name].pid

    def watch(self, seconds: float = 0.2) -> None:
        """Wait a moment, and raise `ChildStopped` if any has ended."""
        time.sleep(seconds)
        for name, child in self._running.items():
            if child.poll() is not None:
                raise ChildStopped(f"The {name} stopped with status {child.returncode}")

    def stop(self) -> None:
        """Let each finish what it is doing, for a while, and then end whatever is left."""
        guard = self._running.pop("guard", None)
        for child in self._running.values():
            child.terminate()
        deadline = time.monotonic() + _GRACE_S
        for child in self._running.values():
            with suppress(subprocess.TimeoutExpired):
                child.wait(max(deadline - time.monotonic(), 0))
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(child.pid, signal.SIGKILL)
            child.wait()
        if guard:  # Last, in case we are killed while waiting.
            guard.kill()
            guard.wait()
