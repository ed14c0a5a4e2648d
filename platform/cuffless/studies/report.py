"""A study as one HTML page, which needs no network and runs no script."""

from collections.abc import Iterator, Sequence
from html import escape

from cuffless.studies.about import describe
from cuffless.studies.outcome import Outcome
from cuffless.studies.plots import agreement_png, curve_png
from cuffless.validation.formats import figure, html_cells, html_facts, html_page, html_picture, html_reasons
from cuffless.validation.plots import MOST_POINTS
from estimator.accuracy import NOT_ENOUGH_DATA
from estimator.research import Row

_MOST_PICTURES = 24
_STYLE = """
.tag { font-size: .8rem; font-weight: 600; padding: .15em .6em; border-radius: 1em; white-space: nowrap }
.fair { background: #d8efdc; color: #14532d } .unfair { background: #fde3c4; color: #7c2d12 }
td:first-child { white-space: normal; min-width: 8em } th:nth-child(-n+3), td:nth-child(-n+3) { text-align: left }
svg { display: block } circle { fill: white; stroke: black } .better { fill: #4d8bc9 } .worse { fill: #d9776c }
"""
_TAGS = {True: '<span class="tag fair">Fair test</span>', False: '<span class="tag unfair">Not a fair test</span>'}
_PAPERS = '<span class="tag" style="background: #e3e7ee">The paper\'s protocol</span>'
_KEY = f"""<p>{_TAGS[True]} The method was kept from all that it is scored on, as it would be in use.<br>
{_TAGS[False]} It saw some of that, or was chosen by it, so expect larger errors in use.<br>
{_PAPERS} The publication gives a figure to compare with.</p>
<p>Errors are in mmHg. A bar is the mean absolute error (MAE), its black line the baseline's, and its ring the published
one. The ratio is the MAE over the baseline's: at 1 or more, in red, the method adds nothing. The SD beside an MAE is
across cases. The columns from the bias on pool all points, so r mostly shows how the cases differ from each other. BHS
and AAMI apply those standards' limits to these points, which is no validation.</p>"""
_QUICK = "<p><b>This was a quick run, with smaller searches and models. Do not quote its figures.</b></p>"

_BAR_PX = 110
_AGREEMENT = "Bias ± SD", "r", "≤5/10/15 (%)", "BHS", "AAMI", "Cases", "Points"


def as_html(outcome: Outcome) -> str:
    parts = [
        html_facts(describe(outcome.about)),
        _QUICK * outcome.about["options"]["quick"] + _KEY,
        *_tables(outcome),
        "<h2>Notes</h2>" * bool(outcome.findings.notes),
        *(f"<p>{escape(note)}</p>" for note in outcome.findings.notes),
        "<h2>Curves</h2>" * bool(outcome.findings.curves),
        *(html_picture(curve.title, curve_png(curve)) for curve in outcome.findings.curves),
        *_agreement(outcome),
        f"<h2>Records left out: {len(outcome.left_out)}</h2>{html_reasons(outcome.left_out)}",
    ]
    return html_page(outcome.title, _STYLE, parts)


def _tables(outcome: Outcome) -> Iterator[str]:
    """Each protocol's table, after a list of them all, since a long one can hide the fair one below it."""
    sections = list(enumerate(outcome.sections.items()))
    links = (f'<li><a href="#table-{at}">{escape(name)}</a> {_TAGS[fair]}</li>' for at, ((name, fair), _) in sections)
    yield f"<nav><ol>{''.join(links)}</ol></nav>"
    for number, (_, positions) in sections:
        yield "\n".join(
            [f'<section id="table-{number}">', *_section([outcome.rows[at] for at in positions]), "</section>"]
        )


def _section(rows: Sequence[Row]) -> Iterator[str]:
    published = any(row.published_mae is not None for row in rows)
    yield f"<h2>{escape(rows[0].protocol)} {_TAGS[rows[0].fair]} {_PAPERS * published}</h2>"
    if own := [row.method for row in rows if row.by_case]:
        which = "Each MAE" if len(own) == len(rows) else f"The MAE of {escape(', '.join(dict.fromkeys(own)))}"
        yield f"<p>{which} is the mean of the cases' own.</p>"
    yield _table_html(rows)


def _agreement(outcome: Outcome) -> Iterator[str]:
    pictured = _pictured(outcome.rows)
    which = (
        "every row" if len(pictured) == len(outcome.rows) else "the row with the lowest MAE in each table and target"
    )
    yield f"<h2>Agreement</h2><p>For {which}. Scatter plots show at most {MOST_POINTS:,} points, drawn at random.</p>"
    for (protocol, fair), positions in outcome.sections.items():
        if shown := [at for at in positions if at in pictured]:
            yield f"<h3>{escape(protocol)} {_TAGS[fair]}</h3>"
        for at, row in ((at, outcome.rows[at]) for at in shown):
            limits = f"limits of agreement {figure(row.agreement_low, 1)} to {figure(row.agreement_high, 1)} mmHg"
            caption = f"{row.target.upper()}, {row.method}: RMSE {figure(row.rmse, 1)}, {limits}"
            yield html_picture(caption, agreement_png(outcome.findings.results[at], row))


def _pictured(rows: Sequence[Row]) -> set[int]:
    """The positions of the rows that get a picture.

    That is every row, if they are few, and otherwise the best of each protocol and target, with fair ones first.
    """
    ranked = sorted((not row.fair, row.mae, at) for at, row in enumerate(rows) if row.mae is not None)
    if len(ranked) <= _MOST_PICTURES / 2:
        return {at for *_, at in ranked}
    best: dict[tuple[str, bool, str], int] = {}
    for *_, at in ranked:
        best.setdefault((rows[at].protocol, rows[at].fair, rows[at].target), at)
    return set(list(best.values())[:_MOST_PICTURES])


def _table_html(rows: Sequence[Row]) -> str:
    """The rows as an HTML table, in which each target's rows stand together."""
    targets = list(dict.fromkeys(row.target for row in rows))
    others = list(dict.fromkeys(name for row in rows for name in row.others_mae))
    baselines = list(dict.fromkeys(row.baseline for row in rows))
    baseline = f"Baseline: {' or '.join(baselines)}"
    header = "Method", "Target", "Error", "MAE ± SD", "Published", baseline, "Ratio", *others, *_AGREEMENT
    longest = max(each or 0.0 for row in rows for each in (row.mae, row.baseline_mae, row.published_mae))
    # One wild method must not shrink every other bar to nothing.
    longest = min(longest, 2 * max(each or 0.0 for row in rows for each in (row.baseline_mae, row.published_mae)))
    bodies = (
        "".join(_line(row, others, longest or 1.0, len(baselines) > 1) for row in rows if row.target == target)
        for target in targets
    )
    head, body = html_cells(header, "th"), "".join(f"<tbody>{each}</tbody>" for each in bodies)
    return f'<div class="wide" tabindex="0"><table><thead><tr>{head}</tr></thead>{body}</table></div>'


def _line(row: Row, others: Sequence[str], longest: float, name_baseline: bool) -> str:
    shares = (figure(each and 100 * each, 0) for each in (row.within_5, row.within_10, row.within_15))
    cells = [
        figure(row.published_mae),
        figure(row.baseline_mae) + f" ({row.baseline})" * name_baseline,
        figure(row.ratio),
        *(figure(row.others_mae.get(name)) for name in others),
        f"{figure(row.bias, 1)} ± {figure(row.sd, 1)}",
        figure(row.r),
        "/".join(shares),
        row.bhs or "-",
        "-" if row.aami == NOT_ENOUGH_DATA else row.aami,
        f"{row.cases:,}",
        f"{row.n:,}" + f" (+{row.unscored:,} unscored)" * bool(row.unscored),
    ]
    mae = f"<td><b>{figure(row.mae)}</b> ± {figure(row.mae_sd, 1)}</td>"
    return (
        f"<tr>{html_cells([row.method, row.target.upper()])}<td>{_bar(row, longest)}</td>{mae}{html_cells(cells)}</tr>"
    )


def _bar(row: Row, longest: float) -> str:
    ours, baseline, published = (
        round(min((each or 0) / longest, 1) * _BAR_PX, 1) for each in (row.mae, row.baseline_mae, row.published_mae)
    )
    kind = "better" if row.ratio is not None and row.ratio < 1 else "worse"
    marks = f'<rect class="{kind}" y="3" width="{ours}" height="10"/><rect x="{baseline}" width="2" height="16"/>'
    if row.published_mae is not None:
        marks += f'<circle cx="{published}" cy="8" r="3.5"/>'
    return f'<svg width="{_BAR_PX + 6}" height="16" aria-hidden="true">{marks}</svg>'
