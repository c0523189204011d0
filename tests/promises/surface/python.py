"""The names in `peerwatt.__all__`, with their members and parameters."""

import inspect
from collections.abc import Callable
from typing import Any

import peerwatt
from tests.promises.surface import REQUIRES, Facts


def facts() -> Facts:
    for name in peerwatt.__all__:
        yield "peerwatt", name
        public = getattr(peerwatt, name)
        yield from _class_facts(name, public) if inspect.isclass(public) else _parameters(name, public)


def _class_facts(name: str, kind: type) -> Facts:
    for base in kind.__mro__[1:-1]:
        if base.__name__ in peerwatt.__all__ or base.__module__ == "builtins":
            yield name, f"is a {base.__name__}"
    own = [base for base in kind.__mro__ if base.__module__.startswith("peerwatt")]
    if not issubclass(kind, Exception) or any("__init__" in vars(base) for base in own):
        yield from _parameters(name, kind)
    for member in {each for base in own for each in (*vars(base), *inspect.get_annotations(base))}:
        if not member.startswith(("_", "model_")):
            yield name, f"has {member}"
            value = getattr(kind, member, None)
            if inspect.isfunction(value) or inspect.ismethod(value):
                yield from _parameters(f"{name}.{member}", value)


def _parameters(name: str, call: Callable[..., Any]) -> Facts:
    yield name, "can be called"
    for position, each in enumerate(inspect.signature(call).parameters.values()):
        if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            yield name, f"takes any {each.kind.description}"
            continue
        if each.kind != each.KEYWORD_ONLY:
            yield name, f"{each.name} at position {position}"
        if each.kind != each.POSITIONAL_ONLY:
            yield name, f"{each.name} by keyword"
        if each.default is each.empty:
            yield name, REQUIRES + each.name
        elif isinstance(each.default, int | float | str):
            yield name, f"{each.name} defaults to {each.default!r}"
