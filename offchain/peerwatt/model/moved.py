"""Private names that released examples import, kept alive where they used to be."""

import sys
from collections.abc import Callable
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

MOVED = {
    "peerwatt.chain.abi": ("chain.node.abi", "Abi"),
    "peerwatt.chain.community": ("chain.community.connection", "Community PRODUCER PROSUMER"),
    "peerwatt.chain.contract": ("chain.node.contract", "Call"),
    "peerwatt.chain.deployment": ("chain.community.deployment", "Deployment"),
    "peerwatt.chain.devnet": ("chain.node.devnet", "devnet fund pass_time require_devnet"),
    "peerwatt.chain.founding": ("chain.community.founding", "Enrolment deploy enrol"),
    "peerwatt.chain.keys": ("chain.node.keys", "Key ZERO_ADDRESS"),
    "peerwatt.chain.markets": ("chain.community.kinds", "market_kinds"),
    "peerwatt.chain.node": ("chain.node.rpc", "Node"),
    "peerwatt.chain.sender": ("chain.node.sender", "Receipt Sender TRANSACTION_GAS_CAP"),
    "peerwatt.chain.toolchain": ("chain.node.toolchain", "install_from_npm"),
}
"""By old module: the new one, and the names. It covers the released scripts, and what they import from `tools`."""


def forwarder(old: str) -> Callable[[str], Any]:
    """Return the `__getattr__` of a module in the table."""

    def forward(name: str) -> Any:
        if name not in MOVED[old][1].split():
            raise AttributeError(f"module {old!r} has no attribute {name!r}")
        return getattr(import_module(f"peerwatt.{MOVED[old][0]}"), name)

    return forward


class _Finder(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = forwarder(module.__name__)


sys.meta_path.append(_Finder())
