"""Describes the API from the OpenAPI schema that it serves, and every other route by its path."""

import re

from django.test import Client
from django.urls import get_resolver

# The rest of the admin's routes are Django's, and follow its version.
_ADMIN_LIST = re.compile(r"admin/(\w+/\w+/)?")


def describe_api():
    schema = Client(SERVER_NAME="localhost").get("/api/v1/schema").json()
    components, found = schema["components"]["schemas"], {}
    for path, operations in schema["paths"].items():
        for method, operation in operations.items():
            found |= _describe_operation(f"{method.upper()} {path}", operation, components)
    return found


def describe_pages():
    paths = (re.sub(r"<(\w+):\w+>", r"<\1>", each) for each in _paths(get_resolver().url_patterns))
    return {f"/{each}": {} for each in paths if _is_page(each)}


def _is_page(path):
    if path.startswith("api/"):
        return path in ("api/v1/schema", "api/v1/docs")
    return not path.startswith("admin/") or _ADMIN_LIST.fullmatch(path)


def _paths(patterns, prefix=""):
    for each in patterns:
        path = prefix + str(each.pattern)
        yield from _paths(each.url_patterns, path) if hasattr(each, "url_patterns") else [path]


def _describe_operation(name, operation, components):
    offers, requires, found = [], [], {}
    for parameter in operation.get("parameters", []):
        label = f"{parameter['in']} {parameter['name']}"
        offers += _facts(label, parameter["schema"], components)
        requires += [label] * parameter.get("required", False)
    body = operation.get("requestBody", {})
    requires += ["a body"] * body.get("required", False)
    for media_type, content in body.get("content", {}).items():
        found |= _describe_body(f"{name} takes {media_type}", content["schema"], components)
    for status, reply in operation["responses"].items():
        offers += [f"{status}", *(f"{status} header {header}" for header in reply.get("headers", {}))]
        for media_type, content in reply.get("content", {}).items():
            offers.append(f"{status} {media_type}")
            found |= _describe_reply(f"{name} gives {status}", content["schema"], components)
    return {name: {"offers": offers, "requires": requires}, **found}


def _describe_body(name, schema, components):
    """Give each nested object an entry of its own, so that a new optional one may have required fields."""
    found = {}
    for path, part in _objects(schema, components):
        entry = found.setdefault(f"{name} {path}".strip(), {"offers": [], "requires": []})
        entry["offers"] += [fact for field in part.get("properties", {}).items() for fact in _facts(*field, components)]
        entry["requires"] += part.get("required", [])
    return found or {name: {}}


def _describe_reply(name, schema, components):
    offers = [
        fact
        for path, part in _objects(schema, components)
        for field, value in part.get("properties", {}).items()
        for fact in _facts(f"{path}.{field}".lstrip("."), value, components)
    ]
    return {name: {"offers": offers}} if offers else {}


def _facts(label, schema, components):
    """Yield a field's type, and each value that it can have if they are listed."""
    for part in _alternatives(schema, components):
        if "type" in part or not part.get("enum"):
            yield f"{label}: {part.get('type', 'any')}"
        yield from (f"{label} = {value}" for value in part.get("enum", []))
        if "items" in part:
            yield from _facts(f"{label}[]", part["items"], components)


def _objects(schema, components, path="", within=()):
    """Yield each object in a schema with the path to it, stopping where one contains itself."""
    for part in _alternatives(schema, components):
        if any(part is each for each in within):
            continue
        inner = {f"{path}.{field}".lstrip("."): value for field, value in part.get("properties", {}).items()}
        if inner:
            yield path, part
        if "items" in part:
            inner[f"{path}[]"] = part["items"]
        if isinstance(part.get("additionalProperties"), dict):
            inner[f"{path}.*"] = part["additionalProperties"]
        for inner_path, value in inner.items():
            yield from _objects(value, components, inner_path, (*within, part))


def _alternatives(schema, components):
    """Follow references, so that the components' names, which no client sees on the wire, are free to change."""
    if "$ref" in schema:
        return _alternatives(components[schema["$ref"].rpartition("/")[2]], components)
    parts = [part for key in ("allOf", "oneOf", "anyOf") for part in schema.get(key, [])]
    return [each for part in parts for each in _alternatives(part, components)] or [schema]
