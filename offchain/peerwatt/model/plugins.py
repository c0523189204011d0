"""Finds markets through the entry point `peerwatt.markets`: Peerwatt's own, and those of other packages."""

import logging
from collections.abc import Iterable, Iterator
from functools import cache
from importlib import import_module
from importlib.metadata import EntryPoint, entry_points
from importlib.util import find_spec
from typing import Any

warn = cache(logging.getLogger("peerwatt").warning)
_OPEN_TO_ALL = ("MARKETS", "PAYMENT_RULES")
"""Other lists hold private types, and are read from Peerwatt's own markets alone."""


@cache
def plugins() -> list[EntryPoint]:
    """Return Peerwatt's own first, each group in order of name."""
    return sorted(entry_points(group="peerwatt.markets"), key=lambda each: (not is_own(each), each.name))


def is_own(plugin: EntryPoint) -> bool:
    return plugin.module.startswith("peerwatt.")


def offered(attribute: str, job: str = "") -> Iterator[Any]:
    """Yield the entries of a list that markets hold in their file `job`, or else in their top module.

    Nothing else of a market is loaded. Another package's fault keeps nobody from their money: it is left out.
    """
    for plugin in (each for each in plugins() if is_own(each) or attribute in _OPEN_TO_ALL):
        try:
            top = module = import_module(plugin.module)
            if job and hasattr(top, "__path__") and find_spec(f"{plugin.module}.{job}"):
                module = import_module(f"{plugin.module}.{job}")
            if (
                not is_own(plugin)
                and attribute == "MARKETS"
                and not (vars(top) | vars(module)).keys() & _OPEN_TO_ALL
            ):
                warn(f"The plug-in {plugin.name} lists neither {' nor '.join(_OPEN_TO_ALL)}.")
            yield from getattr(module, attribute, getattr(top, attribute, ()))
        except Exception as error:
            if is_own(plugin):
                raise
            warn(f"The plug-in {plugin.name} is left out: {type(error).__name__}: {error}")


def by_name(found: Iterable[Any], kind: type, key: str = "name") -> dict[str, Any]:
    """The first of a name stays, so that no plug-in changes what an audit holds a round against."""
    named: dict[str, Any] = {}
    for each in found:
        if not isinstance(each, kind):
            warn(f"A plug-in's {type(each).__name__} is left out, as it is no {kind.__name__}.")
        elif named.setdefault(getattr(each, key), each) is not each:
            warn(f"A plug-in's '{getattr(each, key)}' is left out, as that name is taken.")
    return named


def default(what: str) -> str:
    """Return the `mechanism`, `demo` or `contract` that holds where none is named, or the `plain` mechanism."""
    return next(offered("DEFAULTS"))[what]
