"""`cuffless estimate`: blood pressure from one person's recordings and cuff readings, as CSV."""

from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from pathlib import Path

from cuffless.cli._advice import advice
from cuffless.cli._model import read_model, state_error, state_inputs
from cuffless.cli._options import (
    add_channels,
    add_cuff_user,
    add_dates,
    add_recordings,
    add_start,
    add_window,
    add_zone,
    check_output,
    reading_options,
    resolve_method,
)
from cuffless.cli._output import fixed, iso, progress, progress_bar, warn, write_csv
from cuffless.cli._waveform import header_paths, write_waveform
from cuffless.cli.readings import read_and_warn
from cuffless.core.remedies import COMMAND_LINE, with_remedy
from devices import read_recordings, require_both, require_ppg
from devices.cuff_logs import logged_packets
from estimator import (
    DEFAULT_METHOD,
    VALID_S,
    CuffReading,
    Estimates,
    InputError,
    Method,
    Windows,
    estimate,
    estimate_waveform,
)
from estimator.analysis import analyse_each
from estimator.calibration.estimates import calibrations_for
from estimator.methods import Population, needs_ecg
from estimator.waveforms import require_waveform_model

_PRESSURES = ("sbp", "dbp", "map", "sbp_low", "sbp_high", "dbp_low", "dbp_high")
_CALIBRATION_FREE = "No cuff reading calibrates these pressures: they are the model's alone."
_DAY_S = 86_400
_PICTURES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")


def add_arguments(parser: ArgumentParser) -> None:
    add_recordings(parser)
    parser.add_argument(
        "--cuff",
        type=Path,
        metavar="FILE",
        help="the cuff's export; by default the readings in BLE logs. A population model needs none",
    )
    add_cuff_user(parser)
    add_channels(parser)
    add_zone(parser)
    add_dates(parser)
    add_start(parser)
    add_window(parser)
    parser.add_argument(
        "--method",
        metavar="NAME",
        help=f"one of `cuffless methods`, or your own as module:Name (default {DEFAULT_METHOD})",
    )
    parser.add_argument("--model", type=Path, metavar="FILE", help="a model from `cuffless train`")
    parser.add_argument(
        "--valid-days",
        type=float,
        default=VALID_S / _DAY_S,
        metavar="DAYS",
        help="how long a calibration lasts after its last reading (default %(default)g)",
    )
    parser.add_argument("--plot", type=Path, metavar="FILE", help="also draw signals and trend, as .png, .svg or .pdf")
    parser.add_argument(
        "--waveform", type=Path, metavar="FILE", help="also write a wave model's arterial waveform, as WFDB (.hea)"
    )


def run(args: Namespace) -> None:
    _check_options(args)
    cuff_files = [args.cuff] if args.cuff else list(filter(logged_packets, args.files))
    method = _choose_method(args, has_cuff=bool(cuff_files))
    if args.waveform:
        require_waveform_model(method)
    found = read_recordings(args.files, **reading_options(args))
    recordings = require_both(found) if needs_ecg(method) else require_ppg(found)
    headers = header_paths(args.waveform, len(recordings)) if args.waveform else []
    readings = [reading for path in cuff_files for reading in _readings_in(path, args, method)]
    with progress_bar("Analysing") as show:
        analyses, notes = analyse_each(recordings, window_s=args.window, progress=show, methods=[method])
    windows = Windows.join([each.windows for each in analyses])
    calibrations = calibrations_for(windows, readings, method)
    estimates = estimate(windows, calibrations, valid_s=args.valid_days * _DAY_S, fallback=method)
    for message in *(note.text for note in notes), *_about_model(method, calibrated=bool(calibrations)):
        warn(message)
    for message in advice(recordings, windows, readings, calibrations, args.tz):
        warn(message)
    if args.plot:
        from cuffless.cli._plot import draw, save

        save(draw(recordings, estimates, readings, args.tz), args.plot)
    for header, recording in progress(list(zip(headers, recordings, strict=False)), "Writing waveforms", "session"):
        if recording.start_s in estimates.start_s:  # Otherwise a warning has said why it could not be analysed.
            wave = estimate_waveform(recording, method, estimates, window_s=args.window)
            write_waveform(header, wave, args.tz, _waveform_facts(method, calibrated=bool(calibrations)))
    write_csv(("start", "end", *_PRESSURES, "hr", "ptt_ms", "quality", "status"), _rows(estimates, args.tz))


def _readings_in(path: Path, args: Namespace, method: Method) -> tuple[CuffReading, ...]:
    try:
        return read_and_warn(path, args).readings
    except InputError as error:
        # A model needs no readings, so those that a log happens to hold must not stop it.
        if args.cuff or not isinstance(method, Population):
            raise
        warn(f"Cuff readings are left out. {with_remedy(error.cause, error.code, COMMAND_LINE)}")
        return ()


def _about_model(method: Method, *, calibrated: bool) -> Iterator[str]:
    if not (isinstance(method, Population) and method.model):
        return
    if not calibrated:
        yield f"{_CALIBRATION_FREE} {state_inputs(method)} {state_error(method.model.about['errors'])}"
    elif not needs_ecg(method):
        yield state_inputs(method)


def _waveform_facts(method: Method, *, calibrated: bool) -> list[str]:
    origin = f"Method {method.name}, {method.feature_set.name}, from the PPG{' and the ECG' * needs_ecg(method)}"
    return [origin, "Personalised by cuff readings" if calibrated else _CALIBRATION_FREE]


def _check_options(args: Namespace) -> None:
    """Refuse bad options before the long work starts."""
    if not args.valid_days > 0:
        raise InputError(f"A calibration cannot last {args.valid_days:g} days. Give --valid-days a number above 0.")
    if args.plot and args.plot.suffix.lower() not in _PICTURES:
        raise InputError(f"{args.plot.name}: A plot cannot have this name. End it in one of {', '.join(_PICTURES)}.")
    if args.plot:
        check_output(args.plot)


def _choose_method(args: Namespace, *, has_cuff: bool) -> Method:
    named = resolve_method(DEFAULT_METHOD if args.method is None else args.method)
    method = read_model(args.model) if args.model else named
    name, count = method.name, method.min_readings
    if args.model and args.method not in (None, name):
        raise InputError(f"{args.model.name}: It is a model of {name}, not {args.method}. Drop --method or --model.")
    if isinstance(method, Population) and not method.model:
        raise InputError(
            f"The method {name} needs a model. Make one from records with an arterial channel, by "
            f"`cuffless train {name} DIR --out FILE`, and give it as --model FILE."
        )
    if not isinstance(method, Population) and not has_cuff:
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
