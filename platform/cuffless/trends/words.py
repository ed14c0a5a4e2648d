"""The codes of summaries and standings in words, for the pages and the report alike."""

from django.utils.translation import gettext_lazy as _

GUIDELINES = {"esc": "ESC 2024", "aha_acc": "AHA/ACC 2025"}
STANDINGS = {"unproven": _("Unproven"), "tracking": _("Tracking"), "not_tracking": _("Not tracking")}
SUMMARY_TERMS = {
    **GUIDELINES,
    "non_elevated": _("Not elevated"),
    "elevated": _("Elevated"),
    "hypertension": _("Hypertension"),
    "below_stage_1": _("Below stage 1"),
    "stage_1": _("Stage 1"),
    "stage_2": _("Stage 2"),
    "dipper": _("Dipper"),
    "non_dipper": _("Non-dipper"),
    "extreme_dipper": _("Extreme dipper"),
    "riser": _("Riser"),
}
