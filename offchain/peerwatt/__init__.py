"""Peerwatt: a local energy market on Ethereum.

The names in `__all__` are the public API. They are loaded on first use, so that the command starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from peerwatt.model import moved  # noqa: F401

if TYPE_CHECKING:
    from peerwatt.chain.node.keys import Key as Key, Wallet as Wallet
    from peerwatt.markets.schedule.client import (
        DeclinedError as DeclinedError,
        ScheduleMember as ScheduleMember,
    )
    from peerwatt.markets.schedule.limits import Limits as Limits
    from peerwatt.markets.schedule.views import LineResult as LineResult, OfferedLine as OfferedLine
    from peerwatt.markets.sealed_bid.client import Prosumer as Prosumer
    from peerwatt.markets.sealed_bid.maths.own_rules import (
        ClearedSlot as ClearedSlot,
        PaymentRule as PaymentRule,
    )
    from peerwatt.markets.sealed_bid.views import (
        Order as Order,
        Receipt as Receipt,
        Result as Result,
        Round as Round,
    )
    from peerwatt.markets.sharing.auditor import SharingAuditor as SharingAuditor
    from peerwatt.markets.sharing.check import PeriodCheck as PeriodCheck
    from peerwatt.markets.sharing.client import SharingMember as SharingMember
    from peerwatt.markets.wind.client import WindProducer as WindProducer, WindProsumer as WindProsumer
    from peerwatt.markets.wind.views import (
        Reserve as Reserve,
        WindPlan as WindPlan,
        WindResult as WindResult,
        WindRound as WindRound,
    )
    from peerwatt.model.errors import (
        ContractError as ContractError,
        InputError as InputError,
        NodeError as NodeError,
        PeerwattError as PeerwattError,
    )
    from peerwatt.model.settings import Settings as Settings
    from peerwatt.simulation.market import Market as Market
    from peerwatt.simulation.outcome import Outcome as Outcome
    from peerwatt.simulation.sandbox import Sandbox as Sandbox
    from peerwatt.simulation.setting import Setting as Setting
    from peerwatt.study.comparison import Comparison as Comparison, compare as compare

_HOMES = {
    "chain.node.keys": "Key Wallet",
    "markets.schedule.client": "DeclinedError ScheduleMember",
    "markets.schedule.limits": "Limits",
    "markets.schedule.views": "LineResult OfferedLine",
    "markets.sealed_bid.client": "Prosumer",
    "markets.sealed_bid.maths.own_rules": "ClearedSlot PaymentRule",
    "markets.sealed_bid.views": "Order Receipt Result Round",
    "markets.sharing.check": "PeriodCheck",
    "markets.sharing.auditor": "SharingAuditor",
    "markets.sharing.client": "SharingMember",
    "markets.wind.client": "WindProducer WindProsumer",
    "markets.wind.views": "Reserve WindPlan WindResult WindRound",
    "model.errors": "ContractError InputError NodeError PeerwattError",
    "model.settings": "Settings",
    "simulation.market": "Market",
    "simulation.outcome": "Outcome",
    "simulation.sandbox": "Sandbox",
    "simulation.setting": "Setting",
    "study.comparison": "Comparison compare",
}
__all__ = sorted(name for names in _HOMES.values() for name in names.split())


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names.split():
            return getattr(import_module(f"peerwatt.{module}"), name)
    raise AttributeError(f"module 'peerwatt' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
