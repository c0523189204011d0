"""The HTTP routes, from the schema that a running server gives."""

import re
from collections.abc import Iterator
from contextlib import chdir
from typing import Any

from tests.promises.community import serve, stored_chain
from tests.promises.surface import REQUIRES, Facts


def facts() -> Facts:
    with chdir("community"), stored_chain() as node, serve(node, "agv.toml", poll=100_000) as server:
        api = server.get("/openapi.json")
        yield "GET /", f"gives {server.request('/').headers['content-type'].partition(';')[0]}"
        for metric in re.findall(r"^# TYPE (peerwatt_.*)", server.request("/metrics").text, re.MULTILINE):
            yield "GET /metrics", metric
    for path, methods in api["paths"].items():
        for method, operation in methods.items():
            route = f"{method.upper()} {re.sub('{[^}]*}', '{}', path)}"
            for fact in _operation_facts(operation, api["components"]["schemas"]):
                yield route, fact


def _operation_facts(operation: dict[str, Any], models: dict[str, Any]) -> Iterator[str]:
    for each in operation.get("parameters", ()):
        if each["in"] != "path":
            name = f"{each['in']} {each['name']}"
            yield from _schema_facts(name, each["schema"], models)
            if "default" in each["schema"]:
                yield f"{name} defaults to {each['schema']['default']}"
            if each["required"]:
                yield REQUIRES + name
    for content in operation.get("requestBody", {}).get("content", {}).values():
        yield from _schema_facts("body", content.get("schema", {}), models)
    for status in ("200", "400"):
        for media, content in operation["responses"].get(status, {}).get("content", {}).items():
            yield f"{status} gives {media}"
            yield from _schema_facts(status, content.get("schema", {}), models)


def _schema_facts(place: str, schema: dict[str, Any], models: dict[str, Any]) -> Iterator[str]:
    if "$ref" in schema:
        schema = models[schema["$ref"].rpartition("/")[2]]
    if schema.get("type", "null") != "null":
        yield f"{place} is {schema['type']}"
    for value in schema.get("enum", ()):
        yield f"{place} can be {value}"
    for other in schema.get("anyOf", ()):
        yield from _schema_facts(place, other, models)
    if "items" in schema:
        yield from _schema_facts(f"{place}[]", schema["items"], models)
    for name, inner in schema.get("properties", {}).items():
        yield from _schema_facts(f"{place}.{name}", inner, models)
    if place.startswith("body"):
        yield from (f"{REQUIRES}{place}.{name}" for name in schema.get("required", ()))
