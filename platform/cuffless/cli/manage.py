"""`cuffless manage`: Django's own commands, on the same data folder as `cuffless serve`."""

import argparse

from django.core.management import execute_from_command_line

from cuffless.core.environment import set_up_django


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("arguments", nargs=argparse.REMAINDER)


def run(args: argparse.Namespace) -> None:
    set_up_django()
    execute_from_command_line(["cuffless manage", *args.arguments])
