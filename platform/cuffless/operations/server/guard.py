"""Ends the process groups named on standard input once that closes, as it does however their parent dies."""

import os
import signal
import sys
from contextlib import suppress

if __name__ == "__main__":
    for group in sys.stdin.read().split():
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(int(group), signal.SIGKILL)
