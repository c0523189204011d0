"""Peerwatt: a local energy market on Ethereum."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from peerwatt.oracle.markets.wind.client import WindOperator
    from peerwatt.prosumer.wind.client import WindProducer, WindProsumer
    from peerwatt.prosumer.wind.views import Reserve, WindPlan

__all__ = ["Reserve", "WindOperator", "WindPlan", "WindProducer", "WindProsumer"]

_MODULES = {
    "Reserve": "prosumer.wind.views",
    "WindOperator": "oracle.markets.wind.client",
    "WindPlan": "prosumer.wind.views",
    "WindProducer": "prosumer.wind.client",
    "WindProsumer": "prosumer.wind.client",
}


def __getattr__(name: str) -> Any:
    """Load a public name on first use, so that the command line starts at once."""
    if name not in _MODULES:
        raise AttributeError(f"module 'peerwatt' has no attribute '{name}'")
    return getattr(import_module(f"peerwatt.{_MODULES[name]}"), name)
