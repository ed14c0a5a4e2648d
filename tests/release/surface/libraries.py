"""Describes the names that the public packages export, with their members and arguments."""

import dataclasses
import enum
import inspect
from collections.abc import Mapping
from contextlib import suppress
from importlib import import_module

_PACKAGES = "estimator", "devices", "devices.ble"
_PROTOCOL_METHODS = {"__call__", "__contains__", "__getitem__", "__iter__", "__len__"}
_POSITIONAL = inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD


def describe_libraries():
    found = {}
    for package in map(import_module, _PACKAGES):
        found[package.__name__] = {"offers": list(package.__all__)}
        for name in package.__all__:
            found |= _describe(f"{package.__name__}.{name}", getattr(package, name))
    return found


def describe_call(function, *, bound=False):
    """Give each way to pass each argument, and those that cannot be left out."""
    offers, requires = [], []
    for position, each in enumerate(list(inspect.signature(function).parameters.values())[bound:]):
        if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            offers.append("*" if each.kind is each.VAR_POSITIONAL else "**")
            continue
        if each.kind in _POSITIONAL:
            offers.append(f"{each.name} at {position}")
        if each.kind is not each.POSITIONAL_ONLY:
            offers.append(f"{each.name}=")
        if each.default is each.empty:
            requires.append(each.name)
    return {"offers": offers, "requires": requires}


def _describe(name, value):
    if isinstance(value, enum.EnumType):
        members = [f"{key} = {member.value!r}" for key, member in value.__members__.items()]
        return {name: {"offers": members}}
    if inspect.isclass(value):
        return _describe_class(name, value)
    if callable(value):
        return {f"{name}()": describe_call(value)}
    if isinstance(value, Mapping):
        return {name: {"offers": list(value)}}
    if dataclasses.is_dataclass(value):
        return {name: {"offers": list(_members(type(value)))}}
    return {}


def _describe_class(name, kind):
    members = _members(kind)
    inherited = [f"is a {base.__name__}" for base in kind.__mro__[1:-1] if base.__module__ == "builtins"]
    found = {name: {"offers": [*members, *inherited]}}
    is_protocol = getattr(kind, "_is_protocol", False)
    if issubclass(kind, Exception):
        # Tried, since a built-in constructor has no signature.
        with suppress(TypeError):
            found[name]["offers"] += ["a message alone"] * (str(kind("Why.")) == "Why.")
    if inspect.isfunction(kind.__init__) and not is_protocol:
        found[f"{name}()"] = describe_call(kind)
    for member, value in members.items():
        if isinstance(value, classmethod | staticmethod):
            found[f"{name}.{member}()"] = describe_call(getattr(kind, member))
        elif inspect.isfunction(value):
            found[f"{name}.{member}()"] = describe_call(value, bound=True)
    if is_protocol:
        # Others implement it, so a new member is a new demand on them.
        found[name]["requires"] = list(members)
    return found


def _members(kind):
    members = {}
    for base in reversed(kind.__mro__):
        if base.__module__.partition(".")[0] in _PACKAGES:
            members |= dict.fromkeys(inspect.get_annotations(base)) | dict(vars(base))
    return {name: value for name, value in members.items() if name[0] != "_" or name in _PROTOCOL_METHODS}
