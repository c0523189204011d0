"""Anyone with money in the vault. The clients of all markets build on this."""

import os
from pathlib import Path
from typing import Self

from peerwatt.chain.community import Community
from peerwatt.chain.contract import Call, Contract
from peerwatt.chain.deployment import Deployment
from peerwatt.chain.funds import approval_call, deposit_calls, held_by_round, recover
from peerwatt.chain.keys import Key, parse_address, refuse_development_key
from peerwatt.chain.node import Node
from peerwatt.chain.sender import Sender
from peerwatt.model.errors import InputError
from peerwatt.model.units import MONEY_UNIT, to_money


def state_folder(deployment_file: Path) -> Path:
    return deployment_file.parent / "state"


def connect_node(deployment: Deployment, rpc: str | None) -> Node:
    url = rpc or os.environ.get("PEERWATT_RPC") or deployment.rpc
    if not url:
        raise InputError("the deployment names no node; set PEERWATT_RPC, or give --rpc")
    return Node(url)


def connect_community(deployment_file: Path, rpc: str | None, reader: str) -> Community:
    """`reader` names the index file, which one process uses at a time."""
    deployment = Deployment.load(deployment_file)
    index = state_folder(deployment_file) / f"events-{deployment.chain_id}-{deployment.vault}-{reader}.sqlite"
    community = Community(Sender(connect_node(deployment, rpc)), deployment, index)
    community.sync()
    return community


class Account:
    """Amounts are in the vault's currency. Get one from `connect`."""

    def __init__(self, community: Community, key: Key, folder: Path | None = None) -> None:
        refuse_development_key(key, community.node)
        self._community, self._key, self._folder = community, key, folder

    @classmethod
    def connect(cls, deployment: Path | str, key: Key, *, rpc: str | None = None) -> Self:
        """Connect to the community that a deployment file describes.

        Args:
            deployment: The file. What must outlast a crash is kept in the folder `state` beside it.
            key: The account's key.
            rpc: The node. By default `PEERWATT_RPC`, or else the one in the file.
        """
        file = Path(deployment)
        return cls(connect_community(file, rpc, key.address), key, state_folder(file))

    @property
    def address(self) -> str:
        return self._key.address

    def balance(self) -> float:
        """Return what can be withdrawn or locked now."""
        return self._free() / MONEY_UNIT

    def locked(self) -> float:
        """Return what rounds hold."""
        self._community.sync()
        return sum(held_by_round(self._community, self.address).values()) / MONEY_UNIT

    def deposit(self, amount: float) -> None:
        """Pay into the vault, and allow the deployment's markets to lock what this account bids or backs."""
        for call in deposit_calls(self._community, self.address, _positive(amount)):
            self._send(call)
        for market in self._community.markets.values():
            self._approve(market)

    def withdraw(self, amount: float | None = None, *, to: str | None = None) -> float:
        """Take money out, by default all, and return how much.

        Rounds that have ended, or whose operator has missed a deadline, are first made to give back what they hold.
        """
        receiver = parse_address(to, "receiving address") if to else self.address
        wanted = None if amount is None else _positive(amount)
        if wanted is None or wanted > self._free():
            recover(self._community, self._key)
        if wanted is None:
            wanted = self._free() // self._community.grain * self._community.grain
        if wanted:
            self._send(self._community.vault.call("withdraw", wanted, receiver))
        return wanted / MONEY_UNIT

    def _free(self) -> int:
        return int(self._community.vault.read("balanceOf", self.address))

    def _approve(self, market: Contract) -> None:
        if not self._community.vault.read("isApproved", self.address, market.address):
            self._send(approval_call(self._community, market))

    def _send(self, call: Call) -> None:
        self._community.sender.send(self._key, call)


def _positive(amount: float) -> int:
    if (billionths := to_money(amount)) <= 0:
        raise InputError(f"the amount is {amount:g}; give more than zero")
    return billionths
