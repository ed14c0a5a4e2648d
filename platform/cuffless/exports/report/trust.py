"""What the report says of its own error and limits."""

from django.utils.translation import gettext as _
from django.utils.translation import ngettext

from cuffless.calibration.score_filter import ScoreFilter
from cuffless.exports.report.charts import draw_agreement
from cuffless.exports.report.figures import number, pair, percent
from cuffless.exports.report.sheet import QUIET, Sheet
from cuffless.people.models import Patient
from cuffless.trends.accuracy import AccuracyReport, accuracy_of
from cuffless.trends.periods import Period

# As many as a provisional grade takes.
_FEW_READINGS = 20


def accuracies(patient: Patient, period: Period) -> tuple[AccuracyReport, AccuracyReport]:
    """The accuracy within the period, and from the first reading up to its end."""
    alone = Patient.objects.filter(id=patient.id)
    within, until = ScoreFilter(start=period.start, end=period.end), ScoreFilter(end=period.end)
    return accuracy_of(alone, within), accuracy_of(alone, until)


def error_sentence(within: AccuracyReport, so_far: AccuracyReport) -> str:
    """The estimates' error in words, on the period's readings, or on the earlier ones if it has none."""
    shown = within if within.sbp.n else so_far
    sbp, dbp = shown.sbp, shown.dbp
    if sbp.mae is None or sbp.hold_mae is None or sbp.newest_mae is None:
        return _("The error is unknown: no cuff reading has yet been compared with an estimate made without it.")
    counted = (
        ngettext("Against %(n)d cuff reading in this period", "Against %(n)d cuff readings in this period", sbp.n)
        if shown is within
        else ngettext("Against %(n)d earlier cuff reading", "Against %(n)d earlier cuff readings", sbp.n)
    )
    errors = {
        "own": pair(sbp.mae, dbp.mae, 1),
        "hold": pair(sbp.hold_mae, dbp.hold_mae, 1),
        "newest": pair(sbp.newest_mae, dbp.newest_mae, 1),
        "against": counted % vars(sbp),
    }
    said = [
        _(
            "%(against)s, the estimates were off by %(own)s mmHg on average; "
            "repeating the calibration's cuff mean would have been off by %(hold)s, "
            "and its newest reading by %(newest)s."
        )
        % errors
    ]
    if sbp.mae >= min(sbp.hold_mae, sbp.newest_mae):
        said.append(_("For systolic pressure, the sensors added nothing."))
    if shown.hardly_moved:
        said.append(_("Pressure hardly moved, so a small error says little of the sensors."))
    if sbp.n < _FEW_READINGS:
        said.append(_("So few readings give only a rough idea."))
    return " ".join(said)


def write_accuracy(sheet: Sheet, within: AccuracyReport, so_far: AccuracyReport) -> None:
    sheet.heading(_("Accuracy against the cuff"))
    if not so_far.sbp.n:
        sheet.paragraph(error_sentence(within, so_far))
        sheet.paragraph(_("Take further cuff readings while wearing the sensors. Each one after the first is a check."))
        return
    titles = [
        _("Readings compared"),
        _("Mean absolute error of the estimates, mmHg"),
        _("The same for repeating the cuff mean, mmHg"),
        _("The same for repeating the newest reading, mmHg"),
        _("Bias (estimate minus cuff), mmHg"),
        _("Standard deviation of the error, mmHg"),
        _("Readings inside the 90% interval"),
        _("Time worn that has an estimate"),
        _("Readings excluded by a clinician"),
    ]
    rows = list(zip(titles, _column(within), _column(so_far), strict=True))
    sheet.grid([_("Systolic / diastolic"), _("This period"), _("All, up to its end")], rows, first_width=100)
    method = _(
        "Each reading is compared with a calibration fitted only to earlier ones. One person's readings are no "
        "validation: the AAMI/ISO limits (ISO 81060-2: bias within 5 mmHg, SD at most 8) are judged on 85 people. "
        "The plots show all readings up to the period's end."
    )
    sheet.paragraph(method, 7.5, QUIET)
    draw_agreement(sheet, so_far)


def _column(accuracy: AccuracyReport) -> list[str]:
    sbp, dbp = accuracy.sbp, accuracy.dbp
    inside = [percent(each.inside_interval) for each in (sbp, dbp)]
    return [
        number(sbp.n),
        *(pair(getattr(sbp, name), getattr(dbp, name), 1) for name in ("mae", "hold_mae", "newest_mae", "bias", "sd")),
        " / ".join(inside) if sbp.n else inside[0],
        percent(accuracy.coverage.share),
        number(accuracy.excluded),
    ]


def write_limits(sheet: Sheet) -> None:
    sheet.heading(_("Limits"))
    for limit in (
        _("Cuffless is not a medical device. Do not diagnose, or start or change treatment, from its estimates."),
        _("Estimates rest on the cuff readings that calibrate them. They can miss a change, as after new medication."),
        _("They are least reliable during sleep. Confirm the pattern at night with an ambulatory cuff monitor."),
        _("Day and night go by the clock, not by sleep. Time with a poor signal or no calibration is left out."),
        _("Categories and thresholds were made for cuff measurements. Variability is that of quarter-hour means."),
    ):
        sheet.paragraph(f"• {limit}")
