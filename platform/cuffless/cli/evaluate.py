"""`cuffless evaluate`: a publication's study, rerun beside a fair test."""

from argparse import ArgumentParser, Namespace, RawDescriptionHelpFormatter
from pathlib import Path

from cuffless.cli._networks import add_network_options, network_options, network_origin, refuse_network_options
from cuffless.cli._study import add_study_options, check_folder, choose_records, origin, read_records, warn_left_out
from cuffless.core.whole_files import write_whole
from cuffless.studies.outcome import Outcome, as_csv, as_json, as_text
from cuffless.studies.workers import one_thread
from estimator.research import PROTOCOLS, find_study

_NEURAL = "villata"


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("protocol", metavar="PROTOCOL", help="one of those below")
    parser.add_argument("--out", type=Path, metavar="FOLDER", help="for the table and report (default PROTOCOL-study)")
    add_study_options(parser)
    add_network_options(parser, study=True)
    parser.formatter_class = RawDescriptionHelpFormatter
    parser.epilog = "\n".join(["protocols:", *(f"  {name:16}{summary}" for name, (_, summary) in PROTOCOLS.items())])


@one_thread()
def run(args: Namespace) -> None:
    study, listing = find_study(args.protocol), choose_records(args)
    out = args.out or Path(f"{args.protocol}-study")
    check_folder(out)
    if args.protocol != _NEURAL:
        refuse_network_options(args, args.protocol)
    networks = network_options(args) if args.protocol == _NEURAL else None
    cohort, run = read_records(listing, study.extract, args, networks)
    findings = study.score(cohort.records, run)
    warn_left_out(findings.left_out)
    left_out = dict(sorted({**cohort.left_out, **findings.left_out}.items()))
    about = {"protocol": args.protocol, **(network_origin if networks else origin)(cohort, args)}
    outcome = Outcome(study.title, about, findings, left_out)
    used = sum(record.name not in left_out for record in cohort.records)
    _write(outcome, out)
    print(as_text(outcome), *findings.notes, sep="\n\n")
    print(f"\nUsed {used} records and left out {len(left_out)}. Wrote table.csv, table.json and report.html in {out}.")


def _write(outcome: Outcome, out: Path) -> None:
    from cuffless.studies.report import as_html  # Matplotlib is slow to import, and bad input should be told at once.

    out.mkdir(parents=True, exist_ok=True)
    forms = {"table.csv": as_csv, "table.json": as_json, "report.html": as_html}
    write_whole({out / name: form(outcome).encode(errors="backslashreplace") for name, form in forms.items()})
