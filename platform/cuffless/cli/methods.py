"""`cuffless methods`: the estimation methods, and what each needs."""

from argparse import ArgumentParser, Namespace

from estimator import METHODS, Method
from estimator.methods import FOR_PATIENTS, Population


def add_arguments(parser: ArgumentParser) -> None:
    """Add nothing, since the command has no arguments."""


def run(args: Namespace) -> None:
    needs = {name: _needs(method) for name, method in METHODS.items()}
    name_width, needs_width = max(map(len, needs)), max(map(len, needs.values()))
    for name, method in METHODS.items():
        use = "" if name in FOR_PATIENTS else " (for research)"
        print(f"{name:{name_width}}  {needs[name]:{needs_width}}  {method.summary}{use}")


def _needs(method: Method) -> str:
    if isinstance(method, Population):
        return "needs a model"
    return f"needs {method.min_readings} reading{'s' * (method.min_readings > 1)}"
