"""How the command line and the API each name the option that settles a refusal. The pages ask a question instead."""

from collections.abc import Mapping

from estimator.inputs import Code

COMMAND_LINE: Mapping[str, str] = {
    Code.NEEDS_ZONE: "Give the zone, such as --tz Europe/Rome.",
    Code.NEEDS_START: "Give the time of its first sample, such as --start 2025-05-04T09:30:00+02:00.",
    Code.NEEDS_DAY_ORDER: "Say which with --day-first or --month-first, or write dates year first, as 2025-05-04.",
    Code.NEEDS_REPEATED_HOUR: "Say which with --repeated-hour first or --repeated-hour second.",
    Code.NEEDS_SIGNAL_NAME: "Give it as --ecg FILE or as --ppg FILE.",
    Code.NEEDS_RATE: "Give its samples per second, such as --rate 100.",
    Code.NEEDS_CHANNEL: "If it holds them, name their columns or numbers with --ecg-channel and --ppg-channel.",
    Code.NEEDS_CUFF_USER: "Say whose readings to take with --cuff-user.",
    Code.NO_ECG: "`cuffless train --signals ppg` makes such a model.",
}
STUDY_TABLE: Mapping[str, str] = {
    **COMMAND_LINE,
    Code.NEEDS_ZONE: "Give the zone, such as --tz Europe/Rome, or in a column tz.",
    Code.NEEDS_START: "Give the time of its first sample in a column start, such as 2025-05-04T09:30:00+02:00.",
    Code.NEEDS_SIGNAL_NAME: "Put ECG or PPG in its name.",
    Code.NEEDS_RATE: "Give its samples per second in a column rate_hz.",
    Code.NEEDS_CHANNEL: "If it holds them, give their names or numbers in the columns ecg_channel and ppg_channel.",
    Code.NEEDS_CUFF_USER: "Say whose readings to take in a column cuff_user.",
}
API: Mapping[str, str] = {
    Code.NEEDS_ZONE: "Send the zone as `tz`, such as Europe/Rome.",
    Code.NEEDS_START: "Send the time of its first sample as `start`, such as 2025-05-04T09:30:00+02:00.",
    Code.NEEDS_DAY_ORDER: "Send `day_first` as true or false, or write dates year first, as 2025-05-04.",
    Code.NEEDS_REPEATED_HOUR: "Send `repeated_hour` as first or second.",
    Code.NEEDS_SIGNAL_NAME: "Send it as `ecg` or as `ppg`.",
    Code.NEEDS_RATE: "Send its samples per second as `rate_hz`, such as 100.",
    Code.NEEDS_CHANNEL: "If it holds them, send their columns' names or numbers as `ecg_channel` and `ppg_channel`.",
    Code.NEEDS_CUFF_USER: "Say whose readings to take with `cuff_user`.",
}


def with_remedy(cause: str, code: str, remedies: Mapping[str, str]) -> str:
    return f"{cause} {remedies[code]}" if code in remedies else cause


def api_cause(text: str, code: str) -> str:
    """What the API said, without its remedy, so that a client can give its own."""
    return text.removesuffix(f" {API[code]}") if code in API else text
