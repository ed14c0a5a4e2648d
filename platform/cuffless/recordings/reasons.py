"""The reasons that people give for overruling the measurements."""

from estimator import InputError

MAX_REASON = 1000


def stated_reason(reason: str) -> str:
    if not 0 < len(reason := reason.strip()) <= MAX_REASON:
        raise InputError(f"Give a reason of 1 to {MAX_REASON:,} characters: it is kept in the history.")
    return reason
