"""The rules of the layout that import-linter cannot see. docs/develop/architecture.md gives them."""

import ast
import re
import tomllib
from importlib import import_module
from pathlib import Path

from django.apps import apps

ROOT = Path(__file__).parents[1]
PLATFORM = ROOT / "platform" / "cuffless"
_MANAGER_CALLS = {"all", "filter", "exclude", "order_by", "exists", "count", "create", "select_related", "values"}
_MANAGER_CALLS |= {"values_list", "first", "last", "latest", "get_or_create", "update", "annotate", "aggregate", "only"}


def trees(*folders):
    for path in sorted(path for folder in folders for path in folder.rglob("*.py")):
        if "migrations" not in path.parts:
            yield path, ast.parse(path.read_text())


def nodes(*folders):
    return [(path, node) for path, tree in trees(*folders) for node in ast.walk(tree)]


def package_of(path):
    return path.relative_to(PLATFORM).parts[0].removesuffix(".py")


def rows_from_the_bottom():
    contracts = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["importlinter"]["contracts"]
    (layers,) = (each["layers"] for each in contracts if each.get("containers") == ["cuffless"])
    return {name: row for row, layer in enumerate(reversed(layers)) for name in layer.split(" | ")}


def test_the_estimator_is_used_only_through_names_that_it_declares():
    used = set()
    for _, node in nodes(ROOT / "api", ROOT / "devices", PLATFORM):
        if isinstance(node, ast.ImportFrom) and node.module.partition(".")[0] == "estimator":
            used |= {(node.module, each.name) for each in node.names}
        elif isinstance(node, ast.Import):
            assert not [each.name for each in node.names if each.name.startswith("estimator.")]
        elif isinstance(node, ast.Attribute) and getattr(node.value, "id", "") == "estimator":
            used.add(("estimator", node.attr))
    assert ("estimator", "analyse") in used
    undeclared = {(module, name) for module, name in used if name not in getattr(import_module(module), "__all__", ())}
    assert undeclared == {("estimator", "__file__")}


def relations_followed(node):
    """The names in `x.name.filter(...)`, in `filter(name=...)`, in `name__x=...` and in `"name__x"`."""
    match node:
        case ast.Call(func=ast.Attribute(value=rows, attr=call), keywords=keywords) if call in _MANAGER_CALLS:
            lookups = [each.arg for each in keywords if each.arg and call in ("filter", "exclude")]
            return [getattr(rows, "attr", ""), *(name for each in lookups for name in each.split("__"))]
        case ast.keyword(arg=str(text)) | ast.Constant(value=str(text)) if re.fullmatch(r"\w+", text):
            return text.split("__")[:-1]
    return []


def test_no_package_reaches_up_through_a_reverse_relation():
    rows, owners, reverse = rows_from_the_bottom(), {}, set()
    for model in apps.get_models():
        for field in model._meta.get_fields():
            # A name belongs to the app that declares the field, which for a reverse relation is the other model's.
            declaring = field.related_model if field.auto_created and not field.concrete else model
            for name in {field.name, field.get_accessor_name() if hasattr(field, "get_accessor_name") else field.name}:
                owners.setdefault(name, set()).add(declaring._meta.app_label)
                reverse |= {name} if declaring is not model else set()
    assert owners["estimates"] == {"calibration"}
    upward = [
        f"{path.relative_to(PLATFORM)}:{node.lineno} {name}"
        for path, node in nodes(PLATFORM)
        for name in relations_followed(node)
        if name in reverse and (package := package_of(path)) in rows
        if not any(app == package or rows.get(app, -1) < rows[package] for app in owners[name])
    ]
    assert upward == []


def test_only_people_compares_a_users_role():
    compared = [
        f"{path.relative_to(ROOT)}:{node.lineno}"
        for path, node in nodes(ROOT / "api", PLATFORM)
        if isinstance(node, ast.Compare) and "people" not in path.parts
        if any(getattr(each, "attr", "") == "role" for each in (node.left, *node.comparators))
    ]
    in_templates = [path.name for path in PLATFORM.rglob("*.html") if re.search(r"\.role [=!]=", path.read_text())]
    assert compared + in_templates == []


def test_only_views_raise_http_404():
    importing = {
        package_of(path) if package_of(path) == "web" else str(path.relative_to(PLATFORM))
        for path, node in nodes(PLATFORM)
        if isinstance(node, ast.alias) and node.name in ("Http404", "get_object_or_404")
    }
    assert importing == {"web", "operations/metrics.py"}
