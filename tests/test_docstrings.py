"""Every public name has a NumPy-style docstring that matches its code, and whose examples run."""

import dataclasses
import doctest
import enum
import inspect
import re

import pytest

import devices
import devices.ble
import estimator

PACKAGES = estimator, devices, devices.ble
SECTIONS = ["Parameters", "Attributes", "Returns", "Raises", "Notes", "References", "Examples"]


def exported(package):
    return {name: getattr(package, name) for name in package.__all__}


def is_documented_itself(value):
    return inspect.isclass(value) or inspect.isroutine(value) or isinstance(value, property)


def public(package):
    for name, value in exported(package).items():
        if is_documented_itself(value):
            yield f"{package.__name__}.{name}", value
        for member in vars(value) if inspect.isclass(value) else ():
            if member[0] != "_" and is_documented_itself(own := getattr(value, member, None)):
                yield f"{package.__name__}.{name}.{member}", own


PUBLIC = {name: value for package in PACKAGES for name, value in public(package)}


def sections(value):
    """The summary, and each section's text by its heading."""
    summary, *parts = re.split(r"^(\w+)\n-{3,}\n", inspect.cleandoc(value.__doc__ or ""), flags=re.MULTILINE)
    return summary, dict(zip(parts[::2], parts[1::2], strict=True))


def names_in(section):
    entries = [line.partition(" : ")[0] for line in section.splitlines() if line[:1].strip()]
    return [name.lstrip("*") for entry in entries for name in entry.split(", ")]


@pytest.mark.parametrize("name", PUBLIC)
def test_it_has_a_summary_and_describes_just_what_it_takes_holds_and_gives(name):
    value = PUBLIC[name]
    summary, found = sections(value)
    assert re.match(r"[A-Z].*\.$", summary.partition("\n")[0])
    assert list(found) == [each for each in SECTIONS if each in found]
    if inspect.isroutine(value):
        signature = inspect.signature(value)
        assert names_in(found.get("Parameters", "")) == [each for each in signature.parameters if each != "self"]
        assert ("Returns" in found) == (signature.return_annotation is not None)
    elif isinstance(value, enum.EnumType):
        assert sorted(names_in(found["Attributes"])) == sorted(value.__members__)
    elif dataclasses.is_dataclass(value):
        assert sorted(names_in(found["Attributes"])) == sorted(each.name for each in dataclasses.fields(value))


@pytest.mark.parametrize("package", PACKAGES, ids=lambda package: package.__name__)
def test_a_package_describes_its_constants(package):
    constants = [name for name, value in exported(package).items() if not is_documented_itself(value)]
    assert sorted(names_in(sections(package)[1].get("Attributes", ""))) == sorted(constants)


@pytest.mark.parametrize("name", [name for name, value in PUBLIC.items() if "Examples" in sections(value)[1]])
def test_its_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = exported(next(each for each in reversed(PACKAGES) if name.startswith(f"{each.__name__}.")))
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, names, name, None, None)
    failed, tried = doctest.DocTestRunner(verbose=False).run(example)
    assert (failed, bool(tried)) == (0, True)
