"""One protocol's rows as an HTML table, with each error drawn beside its baseline."""

from collections.abc import Iterable, Sequence
from html import escape

from cuffless.studies.outcome import figure
from estimator.accuracy import NOT_ENOUGH_DATA
from estimator.research import Row

_BAR_PX = 110
_AGREEMENT = "Bias ± SD", "r", "≤5/10/15 (%)", "BHS", "AAMI", "Cases", "Points"


def table_html(rows: Sequence[Row]) -> str:
    """Each target's rows stand together."""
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
    head, body = _cells(header, "th"), "".join(f"<tbody>{each}</tbody>" for each in bodies)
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
    return f"<tr>{_cells([row.method, row.target.upper()])}<td>{_bar(row, longest)}</td>{mae}{_cells(cells)}</tr>"


def _bar(row: Row, longest: float) -> str:
    ours, baseline, published = (
        round(min((each or 0) / longest, 1) * _BAR_PX, 1) for each in (row.mae, row.baseline_mae, row.published_mae)
    )
    kind = "better" if row.ratio is not None and row.ratio < 1 else "worse"
    marks = f'<rect class="{kind}" y="3" width="{ours}" height="10"/><rect x="{baseline}" width="2" height="16"/>'
    if row.published_mae is not None:
        marks += f'<circle cx="{published}" cy="8" r="3.5"/>'
    return f'<svg width="{_BAR_PX + 6}" height="16" aria-hidden="true">{marks}</svg>'


def _cells(texts: Iterable[str], tag: str = "td") -> str:
    return "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts)
