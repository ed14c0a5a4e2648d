"""How a validation's figures are worded, so that the page and the terminal say the same."""

from collections.abc import Mapping

from cuffless.validation.formats import figure
from estimator.validation import Comparison, Figures, StudySummary

PRESSURES = {"sbp": "systolic", "dbp": "diastolic"}
BASELINES = {"hold": "Hold", "newest": "Newest"}
_RECALIBRATED = (
    "Calibration readings are scored here, each before it recalibrates. So these are the errors of frequent "
    "recalibration, and can be far lower than those of calibrating once. To measure that, give the later readings the "
    "role reference."
)
_HARDLY_MOVED = (
    "Pressure hardly moved: repeating the cuff is itself about within ISO 81060-2's limits, so low errors show little."
)


def share(value: float | None, places: int = 0) -> str:
    return "-" if value is None else f"{value:.{places}%}"


def scope(summary: StudySummary) -> str:
    readings, people = summary.scored, len(summary.people)
    return f"{readings:,} reading{'s' * (readings != 1)} of {people} {'person' if people == 1 else 'people'}"


def with_interval(value: float | None, bounds: tuple[float, float] | None, places: int = 1) -> str:
    return figure(value, places) + (f" ({figure(bounds[0], places)} to {figure(bounds[1], places)})" if bounds else "")


def ratio(comparison: Comparison) -> str:
    return with_interval(comparison.ratio, comparison.confidence, 2)


def own_cautions(summary: StudySummary) -> list[str]:
    """What a reader must know before any figure, as far as the scores show it."""
    steady = any(each.figures.accuracy.hardly_moved for each in summary.methods.values())
    cautions = [_RECALIBRATED] * (bool(summary.people) and not summary.references_only) + [_HARDLY_MOVED] * steady
    most = max((each.alone.accuracy.sbp.n for each in summary.methods.values()), default=0)
    if most > summary.scored:
        cautions.append(
            f"The methods are compared on the {summary.scored:,} readings that all of them answered, though one "
            f"answered {most:,}. The report also gives each on all of its own."
        )
    return cautions


def finding(label: str, figures: Figures) -> str:
    """What a method's intervals allow one to say of it."""
    if not figures.accuracy.people:
        return f"{label} gave no pressure for any reading."
    sbp, dbp = (_standing(figures.against[name]) for name in PRESSURES)
    if sbp == dbp:
        return f"For both pressures, {label} {sbp}."
    return f"For systolic pressure, {label} {sbp}. For diastolic, it {dbp}."


def _standing(against: Mapping[str, Comparison]) -> str:
    # As they are shown, so that a steady gain of a thousandth is not called one.
    bounds = [[round(it, 2) for it in each.confidence] for each in against.values() if each.confidence]
    if any(each.baseline_mae == 0 for each in against.values()):
        return "cannot be judged, since the references only repeat the calibration"
    if len(bounds) < len(against):
        return "cannot be told from repeating the cuff with so few people"
    if all(high < 1 for _, high in bounds):
        return "beat both ways of repeating the cuff, by more than chance"
    if any(low > 1 for low, _ in bounds):
        return "did worse than repeating the cuff, by more than chance"
    return "was not shown to beat repeating the cuff"
