"""A validation study as one HTML page."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from html import escape

import numpy as np

from cuffless.validation.formats import figure, html_cells, html_facts, html_page, html_picture, html_reasons
from cuffless.validation.plots import MOST_POINTS, method_png
from cuffless.validation.words import BASELINES, PRESSURES, finding, own_cautions, ratio, scope, share, with_interval
from estimator import Errors, ScoreTable
from estimator.accuracy import FEWEST_PEOPLE, FEWEST_READINGS, NOT_ENOUGH_DATA
from estimator.validation import CHANGE_SPAN_S, HARM_MMHG, MOST_SUBGROUPS, Figures, StudySummary

_STYLE = """
.caution { background: #fde3c4; color: #5f220d; padding: .5em .8em; border-radius: .3em }
.note { color: #556; font-size: .9em } summary { cursor: pointer; margin: 1em 0 .5em }
.t1 :is(th, td):nth-child(-n+1), .t2 :is(th, td):nth-child(-n+2), .t3 :is(th, td):nth-child(-n+3) { text-align: left }
td:first-child, .verdicts td:is(:nth-child(4), :nth-child(6), :nth-child(n+8)) { white-space: normal; min-width: 6em }
figure, tr { break-inside: avoid } h2, h3 { break-after: avoid }
@media print { body { font-size: 11px } table { font-size: 9px } }
"""
_NOT_VALIDATED = (
    f"Only the standards' limits are applied, as published summaries give them, so none of this is a validation under "
    f"them. A verdict or grade needs {FEWEST_PEOPLE} people and {FEWEST_READINGS} readings; a provisional letter "
    "describes these readings and no more."
)


def as_html(
    summary: StudySummary, *, title: str, about: Sequence[tuple[str, str]], cautions: Sequence[str] = ()
) -> str:
    """`about` says what the study was made from, as topics and their text. `cautions` stand above the results."""
    cautions = [*cautions, *own_cautions(summary)]
    parts = [html_facts(about), *(f'<p class="caution">{escape(each)}</p>' for each in cautions)]
    if not summary.people:
        return html_page(title, _STYLE, [*parts, "<p>No reading has a score.</p>", *_who(summary)])
    sections = _result, _who, _movement, _agreement, _subgroups, _standards, _people
    return html_page(title, _STYLE, [*parts, *(part for section in sections for part in section(summary))])


def _result(summary: StudySummary) -> Iterator[str]:
    yield "<h2>Result</h2>"
    yield _list(finding(label, each.figures) for label, each in summary.methods.items())
    header = [name for each in BASELINES.values() for name in (f"{each}'s MAE", f"Ratio to {each.lower()} (95% CI)")]
    rows = (
        [label, name.upper(), share(summary.methods[label].coverage, 1), *_compared(figures, name, harmed=True)]
        for label, name, figures in _each(summary)
    )
    yield _table(["Method", "Pressure", "Coverage", "MAE", *header, "People harmed"], rows, 2)
    yield _note(
        f"On the same {scope(summary)}, each person counting once. MAE is "
        "the mean absolute error in mmHg. Hold repeats the calibration readings' mean, and newest the last of them: "
        "at a ratio of 1 or more, the sensors added nothing. Intervals come from 1,000 resamples of whole people, and "
        f"need five. A person is harmed if their error is over {HARM_MMHG:g} mmHg worse than hold's. Coverage is the "
        f"share of the {summary.to_score:,} readings to be scored for which the method gave a pressure."
    )
    if more := {label: each.alone for label, each in summary.methods.items() if each.alone is not each.figures}:
        yield "<h3>On all that each method answered</h3>"
        yield _groups_table("Method", ((label, [], each) for label, each in more.items()))
        yield _note("These rows are on different readings, so compare each only with its own baselines.")


def _who(summary: StudySummary) -> Iterator[str]:
    yield "<h2>Who took part</h2>"
    people, kind = len(summary.people), "references" if summary.references_only else "readings"
    facts = [("people", f"{people + len(summary.left_out)}: {people} scored and {len(summary.left_out)} left out")]
    for name in dict.fromkeys(name for person in summary.people for name in person.facts):
        facts.append((name, _describe([person.facts.get(name, "") for person in summary.people])))
    yield html_facts(facts)
    flow = [
        ("Calibration readings", summary.calibrating),
        (f"{kind.capitalize()} to be scored", summary.to_score),
        *((f"Not scored. {cause}", count) for cause, count in summary.unscored.items()),
        ("Scored", summary.scored),
    ]
    yield _table(["Readings", "Count"], ([name, f"{count:,}"] for name, count in flow), 1)
    if summary.left_out:
        yield f"<h3>Left out</h3>{html_reasons(summary.left_out)}"
    if notes := [f"{name}: {note}" for name, own in summary.notes.items() for note in own]:
        yield f"<details><summary>Notes on the files ({len(notes)})</summary>{_list(notes)}</details>"


def _describe(values: Sequence[str]) -> str:
    known = Counter(filter(None, values))
    unknown = f"; not given for {values.count('')}" * ("" in values)
    numbers = np.array([_number(each) for each in known.elements()])
    # A few values that repeat are codes, even if they are digits.
    if np.isfinite(numbers).all() and len(known) > min(MOST_SUBGROUPS, len(numbers) / 2) and len(numbers) > 1:
        spread = f"SD {numbers.std(ddof=1):.1f}, {numbers.min():g} to {numbers.max():g}"
        return f"mean {numbers.mean():.1f} ({spread}){unknown}"
    if len(known) > MOST_SUBGROUPS:
        return f"{len(known)} different values{unknown}"
    return ", ".join(f"{value}: {count}" for value, count in sorted(known.items())) + unknown


def _number(text: str) -> float:
    """A de-identified age is `90+`."""
    try:
        return float(text.replace(",", ".").removesuffix("+"))
    except ValueError:
        return math.nan


def _movement(summary: StudySummary) -> Iterator[str]:
    yield "<h2>How far pressure moved</h2>"
    rows = (
        [
            name.upper(),
            f"{each.mean:.1f} ± {each.sd:.1f}",
            f"{each.lowest:.0f} to {each.highest:.0f}",
            f"{each.change_mean:z.1f} ± {each.change_sd:.1f}",
            f"{each.change_lowest:z.0f} to {each.change_highest:z.0f}",
            *(f"{share(part)} by {each.step:g} or more" for part in (each.up, each.down)),
        ]
        for name, each in summary.movement.items()
    )
    yield _table(["Pressure", "Scored, mean ± SD", "Range", "Change, mean ± SD", "Range", "Rose", "Fell"], rows, 1)
    least, median, most = map(_duration, summary.age_s)
    yield _note(
        "In mmHg. A change is from the mean of the calibration readings. The time since the newest of those had a "
        f"median of {median}, and ran from {least} to {most}."
    )
    rows = (
        [label, name.upper(), f"{own.moved:,}", *map(figure, (own.moved_ratio, own.change_r, own.change_slope))]
        for label, name, figures in _each(summary)
        for own in [figures.against[name]["hold"]]
    )
    header = "Readings that rose or fell that much", "Ratio to hold on those", "Change against change: r", "Slope"
    yield _table(["Method", "Pressure", *header], rows, 2)


def _duration(seconds: float) -> str:
    minutes = seconds / 60
    return (
        f"{minutes:.1f} min"
        if minutes < 120
        else f"{minutes / 60:.1f} h"
        if minutes < 2880
        else f"{minutes / 1440:.1f} days"
    )


def _agreement(summary: StudySummary) -> Iterator[str]:
    yield "<h2>Agreement</h2>"
    rows = (
        [
            label,
            name.upper(),
            *(with_interval(getattr(own, each), own.confidence[each]) for each in ("bias", "sd", "mae")),
            *(figure(each, 1) for each in (own.hold_mae, own.newest_mae)),
            f"{figure(own.bland_altman.low, 1)} to {figure(own.bland_altman.high, 1)}",
            share(own.inside_interval),
            figure(figures.interval_width[name], 0),
        ]
        for label, name, figures in _each(summary)
        for own in [_errors(figures, name)]
    )
    header = ["Bias (95% CI)", "SD (95% CI)", "MAE (95% CI)", "Hold's MAE", "Newest's MAE", "Limits of agreement"]
    yield _table(["Method", "Pressure", *header, "Inside the 90% interval", "Its width"], rows, 2)
    yield _note(
        "All readings pooled, in mmHg. Error is estimate minus reference. The plots show at most "
        f"{MOST_POINTS:,} readings, drawn at random."
    )
    for label, each in summary.methods.items():
        if each.figures.accuracy.people:
            yield html_picture(label, method_png(each.table, each.figures))


def _subgroups(summary: StudySummary) -> Iterator[str]:
    yield "<h2>Each test apart</h2>"
    if "test" not in summary.subgroups:
        yield "<p>No scored reading names one of ESH 2023's six tests.</p>"
    for name, groups in summary.subgroups.items():
        rows = (
            (value.replace("_", " "), [label], each) for value, own in groups.items() for label, each in own.items()
        )
        yield f"<h3>By {escape(name)}</h3>{_groups_table(name.capitalize(), rows, ['Method'])}"
    if summary.subgroups:
        yield _note("These have no verdict. Bias and SD pool the readings, and the rest counts each person once.")


def _groups_table(heading: str, groups: Iterable[tuple[str, list[str], Figures]], more: Sequence[str] = ()) -> str:
    rows = (
        [first, *others, name.upper(), str(each.accuracy.people), f"{own.n:,}", _bias_sd(own), *_compared(each, name)]
        for first, others, each in groups
        for name in PRESSURES
        for own in [_errors(each, name)]
    )
    baselines = [name for each in BASELINES.values() for name in (f"{each}'s MAE", "Ratio (95% CI)")]
    return _table(
        [heading, *more, "Pressure", "People", "Readings", "Bias ± SD", "MAE", *baselines], rows, 2 + len(more)
    )


def _standards(summary: StudySummary) -> Iterator[str]:
    yield f"<h2>Standards</h2><p>{_NOT_VALIDATED}</p>"
    rows = (
        [
            label,
            name.upper(),
            _bias_sd(own),
            _verdict(own.iso.criterion_1, own),
            f"{figure(own.iso.person_sd)} ({figure(own.iso.person_sd_limit)})",
            _verdict(own.iso.criterion_2, own),
            "/".join(share(each) for each in (own.bhs.within_5, own.bhs.within_10, own.bhs.within_15)),
            *(
                _verdict(f"{it.provisional}, provisional" if it.provisional else it.grade, own)
                for it in (own.bhs, own.ieee)
            ),
        ]
        for label, name, figures in _each(summary)
        for own in [_errors(figures, name)]
    )
    iso = "Bias ± SD (limits 5, 8)", "AAMI/ISO 81060-2, criterion 1", "SD of people's biases (limit)", "Criterion 2"
    table = _table(["Method", "Pressure", *iso, "Within 5/10/15 mmHg", "BHS", "IEEE 1708"], rows, 2)
    yield f'<div class="verdicts">{table}</div>'
    if summary.arterial:
        yield from _continuous(summary)
    yield "<h3>What this study lacks</h3><dl>"
    for standard, lacks in summary.lacks.items():
        yield f"<dt>{standard}</dt><dd>{'<br>'.join(map(escape, lacks)) or 'Every test has readings.'}</dd>"
    yield "</dl>"


def _continuous(summary: StudySummary) -> Iterator[str]:
    words: Mapping[bool | None, str] = {True: "yes", False: "no", None: "-"}
    rows = (
        [
            label,
            name.upper(),
            _bias_sd(_errors(result.figures, name)),
            words[own.within_error_limits] + ", but so is hold" * bool(own.within_error_limits and own.hold_within),
            f"{own.changes:,} ({own.people})",
            share(own.change_p50),
            share(own.change_p85),
            words[own.within_change_limits],
        ]
        for label, result in summary.methods.items()
        for name, own in (result.continuous or {}).items()
    )
    changes = "Changes (people)", "Their error, 50th percentile (limit 25%)", "85th (limit 50%)", "Within these"
    yield "<h3>ISO 81060-3</h3>"
    yield _table(["Method", "Pressure", "Bias ± SD (limits 6, 10)", "Within these", *changes], rows, 2)
    yield _note(
        f"A change is between two windows under one calibration, at most {CHANGE_SPAN_S / 60:g} min apart. It counts "
        "if the line or the estimate moved 15 mmHg (SBP) or 10 (DBP). Its error is the difference of the two over the "
        "larger, which is 100% for repeating the cuff. The percentiles are each person's own, averaged."
    )


def _verdict(word: str, errors: Errors) -> str:
    good = word == "pass" or word[0] in "ABC"
    return (
        f"{word}, but pressure hardly moved"
        if good and errors.hardly_moved
        else "too few"
        if word == NOT_ENOUGH_DATA
        else word
    )


def _people(summary: StudySummary) -> Iterator[str]:
    answered = {label: each.scores for label, each in summary.methods.items() if each.figures.accuracy.people}
    rows = []
    for at, person in enumerate(summary.people):
        tables = [ScoreTable.of(scores[at]) for scores in answered.values()]
        said = [*(each.estimate for each in tables), tables[0].hold, tables[0].newest]
        errors = ("/".join(f"{mae:.1f}" for mae in np.abs(each - tables[0].cuff).mean(axis=0)) for each in said)
        calibrating = sum(not each.is_reference for each in person.readings)
        rows.append([person.name, str(calibrating), str(len(tables[0])), *errors])
    table = _table(["Person", "Calibration readings", "Scored", *answered, *BASELINES.values()], rows, 1)
    yield f"<details><summary>Each person's MAE, SBP/DBP</summary>{table}</details>"


def _each(summary: StudySummary) -> Iterator[tuple[str, str, Figures]]:
    return ((label, name, each.figures) for label, each in summary.methods.items() for name in PRESSURES)


def _errors(figures: Figures, name: str) -> Errors:
    return figures.accuracy.sbp if name == "sbp" else figures.accuracy.dbp


def _bias_sd(errors: Errors) -> str:
    return f"{figure(errors.bias, 1)} ± {figure(errors.sd, 1)}"


def _compared(figures: Figures, name: str, *, harmed: bool = False) -> list[str]:
    against = figures.against[name]
    baselines = (cell for each in against.values() for cell in (figure(each.baseline_mae, 1), ratio(each)))
    return [figure(against["hold"].mae, 1), *baselines, *[share(against["hold"].harmed)] * harmed]


def _table(header: Sequence[str], rows: Iterable[Sequence[str]], labels: int) -> str:
    """A table whose first `labels` columns are words."""
    body = "".join(f"<tr>{html_cells(row)}</tr>" for row in rows)
    table = f'<table class="t{labels}"><thead><tr>{html_cells(header, "th")}</tr></thead><tbody>{body}</tbody></table>'
    return f'<div class="wide" tabindex="0">{table}</div>'


def _list(items: Iterable[str]) -> str:
    return f"<ul>{''.join(f'<li>{escape(each)}</li>' for each in items)}</ul>"


def _note(text: str) -> str:
    return f'<p class="note">{escape(text)}</p>'
