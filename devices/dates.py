"""Dates and times as people and apps spell them."""

import re
import unicodedata
from collections.abc import Iterable
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from functools import lru_cache
from itertools import pairwise

from devices.clocks import is_dated, ticks_per_second
from devices.tables import fold, number, quote
from estimator import InputError
from estimator.inputs import Code

# Twelve folded names per language. A name's first three letters or more stand for it.
_MONTHS = (
    "january february march april may june july august september october november december",
    "januar februar marz/maerz/mrz april mai juni juli august september oktober november dezember",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "janvier fevrier mars avril mai juin juillet aout septembre octobre novembre decembre",
    "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
    "januari februari maart/mrt april mei juni juli augustus september oktober november december",
    "januari februari mars april maj juni juli augusti september oktober november december",
    "janeiro fevereiro marco abril maio junho julho agosto setembro outubro novembro dezembro",
    "января/январь февраля/февраль марта апреля/апрель мая/маи июня/июнь июля/июль августа сентября/сентябрь "
    "октября/октябрь ноября/ноябрь декабря/декабрь",
)
_MONTH_NAMES = {
    name[:length]: month
    for language in _MONTHS
    for month, names in enumerate(language.split(), 1)
    for name in names.split("/")
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"  # Both juin and juillet.
}
_CLOCK = re.compile(
    r"(?:^|(?<=[\s,t_日]))(?P<before>午前|午後|上午|下午|오전|오후)?\s?(?P<hour>\d{1,2})"
    r"(?:(?:[:.時时点]|\s?[h시]\s?)(?P<minute>\d\d)[分분]?(?:[:.](?P<second>\d\d(?:[.,]\d+)?))?|(?=\s?[ap]\.?\s?m))"
    r"\s?(?:(?P<half>[ap])\.?\s?m\.?|uhr|uur|h|hrs)?"
    r"\s?(?P<utc>z|utc|gmt)?(?:(?P<sign>[+-])(?P<hours>\d\d?)(?::?(?P<minutes>\d\d))?)?$"
)
_CLOCK_FIRST = re.compile(r"(\d\d?:[\d:.]+(?: ?[ap]m)?),? (.*\d{4})")
_AFTERNOON = ("午後", "下午", "오후")
# A time typed without its colon, as 930, after a whole date.
_BARE_CLOCK = re.compile(
    r"(\d+[-/.]\d+[-/.]\d+|\d{5}|\d{8}|.*(?<![\d:])\d{4}),? (\d\d?)(\d\d)(\d\d)?(?:[.,]0)?( ?[ap]m)?"
)
_YEAR_FIRST = re.compile(r"\d{4}[-/.]")
_SERIAL = re.compile(r"\d{5}(?:[.,]\d+| 0[.,]\d+)")
_LONGEST_TEXT = 80
_SPREADSHEET_EPOCH = datetime(1899, 12, 30, tzinfo=UTC)


def settle_day_first(texts: Iterable[str], day_first: bool | None) -> bool:
    """Whether dates like 04/05/2025 put the day first, as shown by all the dates of one file."""
    if day_first is not None:
        return day_first
    dates = dict.fromkeys(_split(text)[0] for text in texts if not _YEAR_FIRST.match(text))
    pairs = {text: pair for text in dates if (pair := _day_and_month(text))}
    by_day = next((text for text, (first, second) in pairs.items() if second <= 12 < first <= 31), None)
    by_month = next((text for text, (first, second) in pairs.items() if first <= 12 < second <= 31), None)
    unsure = [text for text, (first, second) in pairs.items() if first != second and max(first, second) <= 12]
    if by_day and by_month:
        raise InputError(
            f"{quote(by_day)} has the day first and {quote(by_month)} the month first.", code=Code.NEEDS_DAY_ORDER
        )
    # No country writes the month first with points.
    if by_day or by_month or all(re.search(r"\d\. ?\d+\.", text) for text in unsure):
        return not by_month
    raise InputError(
        f"Nothing settles whether {quote(unsure[0])} has the day or the month first.", code=Code.NEEDS_DAY_ORDER
    )


def parse_moment(text: str, *, day_first: bool) -> datetime:
    """A date with a time of day, or a Unix time. The result is naive unless the text gives an offset."""
    if (stamp := number(text)) and (ticks := ticks_per_second(stamp)):
        return datetime.fromtimestamp(stamp / ticks, UTC)
    date_text, clock = _split(text)
    try:
        if _SERIAL.fullmatch(text):
            # Cells that lost their date format count days, with the time of day as a fraction.
            return _spreadsheet_day(sum(number(part) or 0 for part in text.split())).replace(tzinfo=None)
        if clock:
            return datetime.combine(_date(date_text, day_first), _time(clock))
    except (ValueError, OverflowError):
        pass
    raise InputError(f"{quote(text)} is not a date with a time of day. Write it as 2025-05-04 09:30.")


def parse_date(text: str, *, day_first: bool) -> date:
    """A date that may lie long ago, such as a birth date. Two digits would leave its century to a guess."""
    date_text = _split(text)[0] or unicodedata.normalize("NFKC", text[:_LONGEST_TEXT]).lower()
    try:
        if re.search(r"(?<!\d)(\d{4}|\d{8})(?!\d)", date_text) and not re.fullmatch(r"\D*\d{4}\D*", date_text):
            return _date(date_text, day_first)
    except (ValueError, OverflowError):
        pass
    raise InputError(f"{quote(text)} is not a date with its whole year. Write it as 1958-03-21.")


def parse_time_of_day(text: str) -> time | None:
    """The time of day, or None unless the text is that and nothing more."""
    date_text, clock = _split(text)
    try:
        return _time(clock) if clock and not date_text else None
    except ValueError:
        return None


def names_a_period(text: str) -> bool:
    """Whether a name is only that of a year, a month or a week, such as `May 2025`."""
    words = re.findall(r"[^\W\d]+", fold(text))
    known = all(word in _MONTH_NAMES or word in ("week", "kw", "q", "年", "月") for word in words)
    return known and bool(words or re.search(r"20\d\d", text))


def says_half_of_day(text: str) -> bool:
    """Whether a time says AM or PM itself."""
    clock = _split(text)[1]
    return bool(clock and (clock["half"] or clock["before"]))


def is_after_noon(text: str) -> bool:
    """Whether a time has an hour from 13 on, which shows a 24-hour clock."""
    clock = _split(text)[1]
    return bool(clock and int(clock["hour"]) > 12)


def refuse_rounded(texts: Iterable[str]) -> None:
    """Refuse times written as numbers that have lost their minutes, as a spreadsheet saves `1.74635E+09`."""
    numbers = {text: value for text in texts if (value := number(text)) and re.fullmatch(r"[-+\d.,eE]{1,30}", text)}
    steps_s = [step_s for text, value in numbers.items() if (step_s := _last_digit_s(text, value))]
    # Noon and six o'clock need few digits. Whole numbers that are all round by chance are not as irregular as these.
    quarters = all(_SERIAL.fullmatch(text) and value % 0.125 == 0 for text, value in numbers.items())
    unix_s = sorted({value / ticks for value in numbers.values() if (ticks := ticks_per_second(value))})
    zeros = not any(it % 10_000 for it in unix_s) and len({b - a for a, b in pairwise(unix_s)}) > 1
    if zeros or (steps_s and min(steps_s) > 100 and not quarters):
        minutes = (10_000 if zeros else min(steps_s)) / 120
        raise InputError(
            f"Its times, such as {quote(next(iter(numbers)))}, were rounded by a spreadsheet, and may be "
            f"{minutes:.0f} minutes out. Use the original export, or save them with all their digits."
        )


def _last_digit_s(text: str, value: float) -> float | None:
    """What the last digit of a Unix time or a serial date is worth."""
    unit_s = 86_400 if _SERIAL.fullmatch(text) else (ticks := ticks_per_second(value)) and 1 / ticks
    try:
        return unit_s and unit_s * 10.0 ** int(Decimal(text.replace(",", ".")).as_tuple().exponent)
    except ArithmeticError:  # It has marks of thousands.
        return None


def _split(text: str) -> tuple[str, re.Match[str] | None]:
    if len(text) > _LONGEST_TEXT:
        return "", None
    text = " ".join(unicodedata.normalize("NFKC", text).lower().split())
    if swapped := _CLOCK_FIRST.fullmatch(text):
        text = f"{swapped[2]} {swapped[1]}"
    elif bare := _BARE_CLOCK.fullmatch(text):
        text = f"{bare[1]} {bare[2]}:{bare[3]}:{bare[4] or '00'}{bare[5] or ''}"
    clock = _CLOCK.search(text)
    return (text[: clock.start()].removesuffix("t").strip(" ,_"), clock) if clock else ("", None)


def _time(clock: re.Match[str]) -> time:
    hour, half = int(clock["hour"]), clock["half"] or (clock["before"] and "ap"[clock["before"] in _AFTERNOON])
    if half and hour <= 12:
        hour = hour % 12 + (12 if half == "p" else 0)
    offset = "Z" if clock["utc"] else ""
    if clock["sign"]:
        offset = f"{clock['sign']}{int(clock['hours']):02}:{clock['minutes'] or '00'}"
    return time.fromisoformat(f"{hour:02}:{clock['minute'] or '00'}:{clock['second'] or '00'}{offset}")


def _day_and_month(text: str) -> tuple[int, int] | None:
    """The first two numbers of a date in figures that ends with its year."""
    digits = re.findall(r"\d+", text)
    return (int(digits[0]), int(digits[1])) if len(digits) == 3 and len(digits[0]) <= 2 else None


@lru_cache(256)
def _date(text: str, day_first: bool) -> date:
    digits = re.findall(r"\d+", text)
    if len(digits) == 1:
        return date.fromisoformat(digits[0]) if len(digits[0]) == 8 else _spreadsheet_day(float(digits[0])).date()
    if len(digits) == 2:
        words = re.findall(r"[^\W\d]+", fold(text))
        # The last, since a weekday may stand before it and `mar` is also Tuesday.
        *_, month = (_MONTH_NAMES[word] for word in words if word in _MONTH_NAMES)
        digits.insert(1, str(month))
    elif _day_and_month(text) and not day_first:
        digits[:2] = digits[1::-1]
    year, month_text, day = digits if digits and len(digits[0]) == 4 else digits[::-1]
    century = 0 if len(year) != 2 else 1900 if int(year) >= 69 else 2000
    return date(century + int(year), int(month_text), int(day))


def _spreadsheet_day(days: float) -> datetime:
    moment = _SPREADSHEET_EPOCH + timedelta(seconds=round(days * 86400))
    if not is_dated(moment.timestamp()):
        raise ValueError(days)
    return moment
