"""How soon lost work is noticed. All but the time limit follow from one interval."""

import math
import os
from datetime import timedelta

from estimator import InputError


def _period(variable: str, default_s: float) -> timedelta:
    text = os.environ.get(variable) or str(default_s)
    try:
        seconds = float(text)
    except ValueError:
        seconds = math.nan
    if not 0.1 <= seconds <= 86_400:
        raise InputError(f"{variable} is {text!r}. Set it to a number of seconds from 0.1 to 86400, or unset it.")
    return timedelta(seconds=seconds)


SWEEP_EVERY = _period("CUFFLESS_SWEEP_S", 30)
TASK_LIMIT = _period("CUFFLESS_TASK_LIMIT_S", 15 * 60)
# A worker renews its claim on a piece of work four times in this, so one slow renewal does not lose it.
LEASE = 2 * SWEEP_EVERY
RESEND_AFTER = 2 * SWEEP_EVERY
STALLED_AFTER = 10 * SWEEP_EVERY
