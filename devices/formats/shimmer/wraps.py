"""Mending the times of a SHIMMER unit, whose counter wraps every 512 s.

A stamp that is out of order, or is zero since the firmware never set it, is taken for a wrap; or a wrap is missed. All
later times are then a whole period away from the other unit's. A zero stamp adds the period in two steps: up to the
counter's next zero, and from there to the next sound record.
"""

import numpy as np

from devices.piecewise import Selection, differences, each_piece, mapped, repeated, slices, thinned
from estimator.inputs import Floats, Ints, Mask
from estimator.samples import take

COUNTER_PERIOD_S = 512
# A step longer than this is a jump, and a jump this near to a period is a wrap.
_SLACK_S = 1.0
_STEPS_FOR_MEDIAN = 10_000


def undo_false_wraps(time_s: Floats) -> tuple[Floats, list[str]]:
    """The mended times, and what was done to them. The records that were wrongly stamped get NaN."""
    with np.errstate(all="ignore"):
        if all(-_SLACK_S <= it.min() <= it.max() <= _SLACK_S for it in each_piece(differences(time_s))):
            return time_s, []
        # Empty rows must not hide a jump.
        known = Selection(np.isfinite, time_s)
        if known.count < 2:
            return time_s, []
        mended_s, warnings = _mend(known.pick(time_s))
    return (known.spread(mended_s) if warnings else time_s), warnings


def _cuts(steps_s: Floats, usual_s: float) -> Ints:
    """The odd steps that are jumps, or next to one among the odd steps. The rest, maybe millions, change nothing."""
    found = [np.empty(0, np.intp)]
    for span in slices(len(steps_s)):
        piece_s = steps_s[span]
        odd = np.flatnonzero((piece_s > 1.75 * usual_s) | (piece_s < 0))
        # A jump may lie just beyond either end of the piece.
        is_jump = np.r_[True, np.abs(piece_s[odd]) > _SLACK_S, True]
        found.append(span.start + odd[is_jump[:-2] | is_jump[1:-1] | is_jump[2:]])
    return np.concatenate(found)


def _mend(time_s: Floats) -> tuple[Floats, list[str]]:
    """Split the rows into stretches at each odd step, drop the stray ones, and close up what is left."""
    steps_s = differences(time_s)
    usual_s = abs(np.median(thinned(steps_s, _STEPS_FOR_MEDIAN)))
    jump_s = max(_SLACK_S, 4 * usual_s)
    if not usual_s or not len(cuts := _cuts(steps_s, usual_s)):
        return time_s, []
    firsts, lasts, cuts_s = np.r_[0, cuts + 1], np.r_[cuts, len(steps_s)], np.abs(take(steps_s, cuts))
    first_s, last_s = take(time_s, firsts), take(time_s, lasts)
    # A stray is one record, or several with one stamp, beside a jump.
    is_stray = (first_s == last_s) & (np.r_[cuts_s > jump_s, False] | np.r_[False, cuts_s > jump_s])
    # The first and last stretches have one neighbour each, so they are judged once the rest is mended.
    kept = np.unique(np.r_[0, np.flatnonzero(~is_stray), len(cuts)])
    across_s = first_s[kept[1:]] - last_s[kept[:-1]]
    # The counter cannot show a longer step than its period, so such a step is a true pause.
    by_counter = np.maximum.reduceat(cuts_s, kept[:-1]) < COUNTER_PERIOD_S + _SLACK_S
    periods = np.where(by_counter, np.sign(across_s) * ((np.abs(across_s) + _SLACK_S) // COUNTER_PERIOD_S), 0)
    still_apart = np.abs(across_s - periods * COUNTER_PERIOD_S) > jump_s
    is_stray[[0, -1]] &= still_apart[[0, -1]]
    shifts_s = np.zeros(len(firsts))
    shifts_s[kept[1:]] = periods * COUNTER_PERIOD_S
    shifts_s = repeated(np.where(is_stray, np.nan, np.cumsum(shifts_s)), firsts, len(time_s))
    return mapped(np.subtract, time_s, shifts_s), _explain(lasts[kept[:-1]][periods != 0], is_stray, lasts - firsts + 1)


def _explain(wrapped_after: Ints, is_stray: Mask, lengths: Ints) -> list[str]:
    warnings = []
    if count := len(wrapped_after):
        warnings.append(
            f"Its clock jumps by {COUNTER_PERIOD_S} s after sample {wrapped_after[0] + 1}, a fault of SHIMMER's "
            f"counter. {'The jump is' if count == 1 else f'All {count} such jumps are'} taken out."
        )
    if is_stray.any():
        warnings.append(f"Samples whose timestamps fit no others are left out: {lengths[is_stray].sum()}.")
    if is_stray[0]:
        warnings.append("Its first timestamp is one of those, so check that it starts when the other unit does.")
    return warnings
