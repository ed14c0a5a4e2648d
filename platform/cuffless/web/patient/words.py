"""The platform's codes in words, and the words that the charts' scripts show."""

from django.utils.translation import gettext_lazy as _

from cuffless.calibration.models import Cause
from cuffless.monitoring.plans import Kept
from cuffless.recordings.models import ReadingEdit, SessionStatus
from cuffless.trends.words import SUMMARY_TERMS
from cuffless.web.reading_labels import LABEL_WORDS
from estimator import Flag, Status

WITHHELD = {
    Status.UNCALIBRATED.value: _("No calibration"),
    Status.EXPIRED.value: _("The calibration had expired"),
    Status.NO_SIGNAL.value: _("No signal"),
    Status.POOR_ECG.value: _("Poor ECG"),
    Status.POOR_PPG.value: _("Poor PPG"),
    Status.CLIPPED_PPG.value: _("Clipped PPG: lower the sensor's gain"),
    Status.UNPAIRED.value: _("Beats and pulses do not match"),
    Status.UNMEASURED.value: _("Not measured by the chosen model"),
    Status.IMPLAUSIBLE.value: _("Implausible result"),
    "withheld": _("Every window withheld"),
}
FLAGS = {
    Flag.MOVEMENT.value: _("Movement"),
    Flag.IRREGULAR_PULSE.value: _("Irregular pulse"),
    Flag.LOOSE_CUFF.value: _("Loose cuff"),
    Flag.WRONG_POSITION.value: _("Wrong position"),
}
TERMS = {
    **FLAGS,
    **LABEL_WORDS,
    **SUMMARY_TERMS,
    ReadingEdit.Action.CORRECTED.value: _("Corrected"),
    ReadingEdit.Action.DELETED.value: _("Deleted"),
    ReadingEdit.Action.COMPLETED.value: _("Completed by a repeat"),
    ReadingEdit.Action.UNDONE.value: _("Import undone"),
    Cause.READING.value: _("Cuff reading"),
    Cause.ORDER.value: _("An admin"),
    Cause.REVISION.value: _("Revision"),
    Cause.EXCLUSION.value: _("Exclusion"),
    Cause.UPGRADE.value: _("Upgrade"),
}
KEPT = {
    Kept.KEPT: ("good", _("Kept")),
    Kept.PARTLY: ("warn", _("Partly")),
    Kept.MISSED: ("bad", _("Missed")),
    Kept.DUE: ("info", _("Due now")),
    Kept.TO_COME: ("neutral", _("To come")),
}
SESSION_STATUSES = {
    SessionStatus.RECEIVING.value: ("info", _("Recording")),
    SessionStatus.QUEUED.value: ("neutral", _("Queued")),
    SessionStatus.PROCESSING.value: ("info", _("Processing")),
    SessionStatus.DONE.value: ("good", _("Done")),
    SessionStatus.FAILED.value: ("bad", _("Failed")),
}

_ZOOMING = {
    "logged_out": _("Your login has ended. Reload the page to log in again."),
    "unreachable": _("The chart's data could not be loaded. Check the connection."),
}
_PRESSURES = {"sbp": _("Systolic estimate"), "dbp": _("Diastolic estimate"), "night": _("Night")}
TREND = {
    **_ZOOMING,
    **_PRESSURES,
    "window": _("Single windows from {from} to {to}."),
    "quarter": _("Quarter-hour means from {from} to {to}."),
    "hour": _("Hourly means from {from} to {to}."),
    "day": _("Daily means from {from} to {to}."),
    "nothing": _("There are no estimates here. Zoom out to find some."),
    "cuff_only": _("Cuff readings from {from} to {to}."),
    "no_readings": _("There are no readings here. Zoom out to find some."),
    "all_withheld": _("Every window here was withheld. At the finest zoom, each says why."),
    "thinned": _("{shown} of {all} cuff readings are drawn. Zoom in for all."),
    "estimate": _("Estimate"),
    "free": _("Calibration-free estimate"),
    "some_free": _("Dotted lines and rings are calibration-free: they can be tens of mmHg off, and are in no summary."),
    "cuff": _("Cuff reading"),
    "excluded": _("Excluded cuff reading"),
    "reference": _("Reference"),
    "calibration": _("Calibration"),
    "recalibration": _("Calibration by an admin"),
    "version": _("version {version}"),
    "withheld": _("Withheld"),
    "note": _("Note"),
    "high": _("Day threshold"),
    "signals": _("Signals"),
}
PROFILE = {**_PRESSURES, "threshold": _("Threshold")}
AGREEMENT = {
    "mean": _("Mean of estimate and cuff, mmHg"),
    "error": _("Estimate minus cuff, mmHg"),
    "bias": _("Bias"),
    "lower": _("Lower"),
    "upper": _("Upper"),
}
WAVES = {
    **_ZOOMING,
    "ecg": _("ECG"),
    "ppg": _("PPG"),
    "used": _("Beat"),
    "ectopic": _("Ectopic beat"),
    "rejected": _("Beat not used"),
    "beat": _("{hr_bpm} a minute, transit time {ptt_ms} ms"),
    "withheld": _("No estimate"),
    "with_beats": _("From {from} to {to}. Beats detected: {count}."),
    "without_beats": _("From {from} to {to}. Zoom in to two minutes to see the beats."),
}
