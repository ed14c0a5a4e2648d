"""The warning for a session that looks like another person's.

It is worked out when one session is shown, and not stored, so the order in which things arrived cannot matter.
"""

from cuffless.calibration.anchors import SENSED
from cuffless.recordings.blocks import blocks_of, read_windows
from cuffless.recordings.models import Session
from estimator import MAX_READINGS
from estimator.upkeep.identity import ANOTHER_PERSON, looks_like_another_person


def all_warnings(session: Session) -> list[str]:
    """The session's stored warnings, and one more if it is unlike its device's latest anchors from before it."""
    blocks = list(blocks_of(session.setup).filter(session=session).order_by("start"))
    earlier = (
        session.setup.anchors.filter(SENSED)
        .select_related("reading")
        .order_by("-time", "-reading__sbp", "-reading__dbp")
    )
    anchors = [each.value for each in earlier.filter(time__lte=blocks[0].start)[:MAX_READINGS]] if blocks else []
    unlike = anchors and looks_like_another_person(anchors, read_windows(blocks))
    return [*session.warnings, ANOTHER_PERSON] if unlike else session.warnings
