"""Give stored failures and warnings their codes. Their wording is all that says what they were."""

import re

from django.apps.registry import Apps
from django.db import migrations, models
from django.db.backends.base.schema import BaseDatabaseSchemaEditor

# Each of these ended a reason by naming a command-line flag. Whoever shows the reason now adds a remedy of their own.
_SETTLED_BY_OPTIONS = {
    "needs_zone": r" (Give the zone|Add an offset, or give the zone) as tz, such as --tz Europe/Rome\.$",
    "needs_start": r" Give the time of its first sample as start, such as --start \S+$",
    "needs_day_order": r" Say which as day_first \(--day-first or --month-first\), or write dates year first, as \S+$",
    "needs_repeated_hour": r" Say which is meant as repeated_hour: --repeated-hour first, or --repeated-hour second\.$",
    "needs_signal_name": r" Give it as ecg or as ppg \(--ecg FILE, --ppg FILE\)\.$",
}
_TRAIN = " (`cuffless train --signals ppg`)"
# The first that matches. Whatever else failed was a file that could not be read.
_OTHERS = {
    "server_failed": r"^The server failed \d+ times to process this recording\.",
    "no_batches": r"^It was closed before any batch came\.",
    "no_good_window": r"^No window has a good enough signal",
    "conflict": r"^This needs the session's ECG and PPG files",
    "no_ecg": r": (There is no ECG channel with samples|The recording has no ECG), ",
    "no_ppg": r": (There is no PPG channel with samples|The recording has no PPG), ",
    "mismatched_signals": r"the PPG (\(.*\) )?(do not overlap in time|are the same signal)\.",
    "unusable_signal": r": The (ECG|PPG) (has \S+ samples a second|lasts under two seconds|is flat)",
    "too_large": r"(, over|more rows than) the limit of ",
    "not_a_recording": (
        r": (It holds no recording|The file is empty|This is a spreadsheet's|This is not a recording in a known format"
        r"|This MAT file is cut off, or is neither|This looks like the data of a WFDB record"
        r"|It has no (ECG|PPG|ABP)( or \w+)* channel|(Its|The) ECG and PPG channels hold no samples)"
    ),
    "invalid_input": r" both lack a full date, |^The start time cannot be used|^A time lies outside the years",
}
_WARNINGS = {
    "ppg_alone": "It has no usable ECG, and is estimated from the PPG alone.",
    "not_reprocessed": "It could not be reprocessed, and keeps its earlier results.",
}


def _coded(reason: str) -> tuple[str, str]:
    for code, remedy in _SETTLED_BY_OPTIONS.items():
        if found := re.search(remedy, reason):
            return reason[: found.start()], code
    code = next((code for code, words in _OTHERS.items() if re.search(words, reason)), "unreadable_file")
    return reason.replace(_TRAIN, ""), code


def _fill(apps: Apps, schema_editor: BaseDatabaseSchemaEditor) -> None:
    sessions = apps.get_model("recordings", "Session").objects.using(schema_editor.connection.alias)
    for key, reason in list(sessions.filter(status="failed").values_list("id", "reason")):
        reason, code = _coded(reason)
        sessions.filter(id=key).update(reason=reason, code=code)
    for key, stored in list(sessions.exclude(warnings=[]).values_list("id", "warnings")):
        warnings = [_coded(text)[0] for text in stored]  # Some quote a failure.
        codes = {text: code for text in warnings for code, words in _WARNINGS.items() if words in text}
        if codes or warnings != stored:
            sessions.filter(id=key).update(warnings=warnings, warning_codes=codes)


class Migration(migrations.Migration):
    dependencies = [("recordings", "0007_removal")]

    operations = [
        migrations.AddField(
            model_name="session",
            name="code",
            field=models.CharField(
                blank=True, help_text="The same for programs. See `InputError.code`.", max_length=32
            ),
        ),
        migrations.AddField(
            model_name="session",
            name="warning_codes",
            field=models.JSONField(blank=True, default=dict, help_text="By its text, the code of any that can lapse."),
        ),
        migrations.RunPython(_fill, migrations.RunPython.noop),
    ]
