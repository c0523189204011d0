"""Peerwatt: a local energy market on Ethereum.

The names in `__all__` are the public API. They are loaded on first use, so that the command starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from peerwatt.model.errors import ContractError, InputError, NodeError, PeerwattError

if TYPE_CHECKING:
    from peerwatt.chain.keys import Key
    from peerwatt.prosumer.schedule.client import DeclinedError, ScheduleMember
    from peerwatt.prosumer.schedule.limits import Limits
    from peerwatt.prosumer.schedule.views import LineResult, OfferedLine
    from peerwatt.prosumer.sealed_bid.client import Prosumer
    from peerwatt.prosumer.sealed_bid.views import Order, Receipt, Result, Round
    from peerwatt.prosumer.wind.client import WindProducer, WindProsumer
    from peerwatt.prosumer.wind.views import Reserve, WindPlan, WindResult, WindRound
    from peerwatt.study.comparison import Comparison, compare

_HOMES = {
    "chain.keys": ("Key",),
    "prosumer.schedule.client": ("DeclinedError", "ScheduleMember"),
    "prosumer.schedule.limits": ("Limits",),
    "prosumer.schedule.views": ("LineResult", "OfferedLine"),
    "prosumer.sealed_bid.client": ("Prosumer",),
    "prosumer.sealed_bid.views": ("Order", "Receipt", "Result", "Round"),
    "prosumer.wind.client": ("WindProducer", "WindProsumer"),
    "prosumer.wind.views": ("Reserve", "WindPlan", "WindResult", "WindRound"),
    "study.comparison": ("Comparison", "compare"),
}

__all__ = [
    "Comparison",
    "ContractError",
    "DeclinedError",
    "InputError",
    "Key",
    "Limits",
    "LineResult",
    "NodeError",
    "OfferedLine",
    "Order",
    "PeerwattError",
    "Prosumer",
    "Receipt",
    "Reserve",
    "Result",
    "Round",
    "ScheduleMember",
    "WindPlan",
    "WindProducer",
    "WindProsumer",
    "WindResult",
    "WindRound",
    "compare",
]


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"peerwatt.{module}"), name)
    raise AttributeError(f"module 'peerwatt' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
