"""`cuffless estimate`."""

from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from pathlib import Path

from cuffless.analysing import analyse_each
from cuffless.cli._model import read_model, state_error
from cuffless.cli._options import (
    add_dates,
    add_recordings,
    add_start,
    add_zone,
    check_method,
    check_output,
    date_options,
)
from cuffless.cli._output import fixed, iso, progress_bar, warn, write_csv
from cuffless.cli.readings import read_and_warn
from devices import read_recordings, require_both
from estimator import DEFAULT_METHOD, METHODS, VALID_S, Estimates, InputError, Method, Windows, estimate_series
from estimator.methods.population import Population

_PRESSURES = ("sbp", "dbp", "map", "sbp_low", "sbp_high", "dbp_low", "dbp_high")
_CALIBRATION_FREE = "No cuff reading calibrates these pressures: they are the model's alone."
_DAY_S = 86_400
_PICTURES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")


def add_arguments(parser: ArgumentParser) -> None:
    add_recordings(parser)
    parser.add_argument(
        "--cuff", type=Path, metavar="FILE", help="the cuff's export; a population model can do without"
    )
    add_zone(parser)
    add_dates(parser)
    add_start(parser)
    parser.add_argument("--window", type=float, default=30.0, metavar="SECONDS", help="seconds to a row (default 30)")
    parser.add_argument("--method", metavar="NAME", help=f"one of `cuffless methods` (default {DEFAULT_METHOD})")
    parser.add_argument("--model", type=Path, metavar="FILE", help="a model from `cuffless train`")
    parser.add_argument(
        "--valid-days",
        type=float,
        default=VALID_S / _DAY_S,
        metavar="DAYS",
        help="how long a calibration lasts after its last reading (default %(default)g)",
    )
    parser.add_argument("--plot", type=Path, metavar="FILE", help="also draw signals and trend, as .png, .svg or .pdf")


def run(args: Namespace) -> None:
    _check_options(args)
    method = _choose_method(args)
    recordings = require_both(
        read_recordings(args.files, start=args.start, ecg=args.ecg, ppg=args.ppg, **date_options(args))
    )
    readings = read_and_warn(args.cuff, args) if args.cuff else []
    with progress_bar("Analysing") as show:
        analyses, warnings = analyse_each(recordings, window_s=args.window, progress=show, methods=[method])
    windows = Windows.join([each.windows for each in analyses])
    estimates = estimate_series(windows, readings, method, valid_s=args.valid_days * _DAY_S)
    if not readings and isinstance(method, Population) and method.model:
        warnings.append(f"{_CALIBRATION_FREE} {state_error(method.model.about['errors'])}")
    for message in warnings:
        warn(message)
    if args.plot:
        from cuffless.cli._plot import draw

        draw(recordings, estimates, readings, args.tz).savefig(args.plot, dpi=130)
    write_csv(("start", "end", *_PRESSURES, "hr", "ptt_ms", "quality", "status"), _rows(estimates, args.tz))


def _check_options(args: Namespace) -> None:
    """Before the long work, not after it."""
    if args.method is not None:
        check_method(args.method)
    if not args.valid_days > 0:
        raise InputError(f"A calibration cannot last {args.valid_days:g} days. Give --valid-days a number above 0.")
    if args.plot and args.plot.suffix.lower() not in _PICTURES:
        raise InputError(f"{args.plot.name}: A plot cannot have this name. End it in one of {', '.join(_PICTURES)}.")
    if args.plot:
        check_output(args.plot)


def _choose_method(args: Namespace) -> Method:
    method = read_model(args.model) if args.model else METHODS[args.method or DEFAULT_METHOD]
    name, count = method.name, method.min_readings
    if args.method not in (None, name):
        raise InputError(f"{args.model.name}: It is a model of {name}, not {args.method}. Drop --method or --model.")
    if isinstance(method, Population) and not args.model:
        raise InputError(
            f"The method {name} needs a model. Make one from records with an arterial channel, by "
            f"`cuffless train {name} DIR --out FILE`, and give it as --model FILE."
        )
    if not isinstance(method, Population) and not args.cuff:
        raise InputError(
            f"The method {name} needs {count} cuff reading{'s' * (count > 1)} or more, taken during the recording. "
            "Give the cuff's export as --cuff FILE."
        )
    return method


def _rows(estimates: Estimates, tz: str | None) -> Iterator[list[str]]:
    tenths = [*(getattr(estimates, name) for name in _PRESSURES), estimates.hr_bpm, estimates.ptt_ms]
    for row in range(len(estimates)):
        yield [
            iso(estimates.start_s[row], tz),
            iso(estimates.end_s[row], tz),
            *(fixed(column[row], 1) for column in tenths),
            fixed(estimates.quality[row], 2),
            estimates.status[row],
        ]
