"""`cuffless evaluate`."""

import tempfile
from argparse import ArgumentParser, Namespace, RawDescriptionHelpFormatter
from pathlib import Path

from cuffless.cli._study import add_study_options, choose_records, chosen_options, read_records, warn_left_out
from cuffless.studies.outcome import Outcome, as_csv, as_json, as_text
from cuffless.studies.versions import versions
from estimator import InputError
from estimator.studies import PROTOCOLS, find_study


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("protocol", metavar="PROTOCOL", help="one of those below")
    parser.add_argument("--out", type=Path, metavar="FOLDER", help="for the table and report (default PROTOCOL-study)")
    add_study_options(parser)
    parser.formatter_class = RawDescriptionHelpFormatter
    parser.epilog = "\n".join(["protocols:", *(f"  {name:16}{summary}" for name, (_, summary) in PROTOCOLS.items())])


def run(args: Namespace) -> None:
    study, listing = find_study(args.protocol), choose_records(args)
    out = args.out or Path(f"{args.protocol}-study")
    _check_folder(out)
    cohort, run = read_records(listing, study.extract, args)
    findings = study.score(cohort.records, run)
    warn_left_out(findings.left_out)
    about = {"protocol": args.protocol, "seed": args.seed, "options": chosen_options(args), "data": cohort.data}
    left_out = dict(sorted({**cohort.left_out, **findings.left_out}.items()))
    outcome = Outcome(study.title, about | {"versions": versions()}, findings, left_out)
    _write(outcome, out)
    used = sum(record.name not in left_out for record in cohort.records)
    print(as_text(outcome), *findings.notes, sep="\n\n")
    print(f"\nUsed {used} records and left out {len(left_out)}. Wrote table.csv, table.json and report.html in {out}.")


def _check_folder(out: Path) -> None:
    """Before the long work, and without leaving an empty folder if that fails."""
    try:
        tempfile.TemporaryFile(dir=next(each for each in (out, *out.absolute().parents) if each.exists())).close()
    except OSError as error:
        raise InputError(f"{out}: Results cannot be written there ({error.strerror}). Give --out a folder.") from error


def _write(outcome: Outcome, out: Path) -> None:
    out.mkdir(parents=True, exist_ok=True)
    (out / "table.csv").write_text(as_csv(outcome), encoding="utf-8")
    (out / "table.json").write_text(as_json(outcome), encoding="utf-8")
