"""Describes the `cuffless` commands and the project's management commands, from their parsers."""

import argparse
from contextlib import suppress
from unittest.mock import patch

from django.core.management import BaseCommand, get_commands, load_command_class

from cuffless.cli import main


def describe_commands():
    overview = _parser_for()
    found = {"cuffless": _describe(overview._actions)}
    for name in next(each.choices for each in overview._actions if each.dest == "command"):
        if name != "manage":  # It hands all its words to Django.
            found[f"cuffless {name}"] = _describe(_parser_for(name)._actions)
    djangos = {each.dest for each in BaseCommand().create_parser("", "")._actions}
    for name, app in get_commands().items():
        if app.startswith("cuffless."):
            actions = load_command_class(app, name).create_parser("", name)._actions
            found[f"cuffless manage {name}"] = _describe(each for each in actions if each.dest not in djangos)
    return found


def _parser_for(*words):
    """Catch the parser as it prints its help, which needs no knowledge of where it is built."""
    with patch.object(argparse.ArgumentParser, "print_help", autospec=True) as print_help, suppress(SystemExit):
        main([*words, "--help"])
    return print_help.call_args.args[0]


def _describe(actions):
    offers, requires, position = [], [], 0
    for action in actions:
        position += not action.option_strings
        for name in action.option_strings or [f"argument {position}"]:
            offers.append(name if action.nargs == 0 else f"{name} VALUE")
            offers += [f"{name} {choice}" for choice in action.choices or ()]
            if action.nargs in ("*", "+") or isinstance(action, argparse._AppendAction):
                offers.append(f"{name} repeated")
        if action.required and action.nargs != "*":
            requires.append(max(action.option_strings, key=len, default=f"argument {position}"))
    return {"offers": offers, "requires": requires}
