"""Anyone with money in the vault. The clients of all markets build on this."""

import os
from pathlib import Path
from typing import NamedTuple, Self

from platformdirs import user_data_path

from peerwatt.chain.community.connection import Community
from peerwatt.chain.community.deployment import Deployment
from peerwatt.chain.community.funds import approval_call, deposit_calls, held_by_round, recover
from peerwatt.chain.community.kinds import market_kinds
from peerwatt.chain.node.contract import Call, Contract
from peerwatt.chain.node.devnet import fund_if_empty
from peerwatt.chain.node.keys import Key, Signer, Wallet, parse_address, refuse_development_key, sending_key
from peerwatt.chain.node.rpc import Node
from peerwatt.chain.node.sender import Sender
from peerwatt.member.gateway import Gateway
from peerwatt.member.kept_readings import post_ignored
from peerwatt.member.limits import OwnLimits
from peerwatt.member.relaying import SignedWithdrawal
from peerwatt.model.errors import InputError
from peerwatt.model.units import MONEY_UNIT, to_money


def state_folder(deployment_file: Path) -> Path:
    return deployment_file.parent / "state"


def connect_node(deployment: Deployment, rpc: str | None) -> Node:
    url = rpc or os.environ.get("PEERWATT_RPC") or deployment.rpc
    if not url:
        raise InputError("the deployment names no node; set PEERWATT_RPC, or give --rpc")
    return Node(url)


class Connection(NamedTuple):
    """`folder` keeps what must outlast a crash."""

    community: Community
    folder: Path
    gateway: Gateway | None


def connect(
    source: Path | str, reader: str, *, rpc: str | None = None, server: str | None = None
) -> Connection:
    """`source` is a deployment file or a server's address. `reader` names the index of events on disk."""
    gateway: Gateway | None
    if isinstance(source, str) and source.startswith(("http://", "https://")):
        gateway = Gateway(source)
        deployment = gateway.deployment()
        folder = user_data_path("peerwatt") / f"{deployment.chain_id}-{deployment.vault}"
    else:
        gateway = Gateway(server) if server else None
        deployment, folder = Deployment.load(Path(source)), state_folder(Path(source))
    node = Node(gateway.rpc) if gateway and not rpc else connect_node(deployment, rpc)
    index = folder / f"events-{deployment.chain_id}-{deployment.vault}-{reader}.sqlite"
    community = Community(Sender(node), deployment, index)
    if gateway and rpc:
        community.digests.archive = Node(gateway.rpc)
    community.sync()
    return Connection(community, folder, gateway)


class Account:
    """Amounts are in the vault's currency. Get one from `connect`."""

    def __init__(
        self, community: Community, key: Signer, folder: Path | None = None, gateway: Gateway | None = None
    ) -> None:
        refuse_development_key(key, community.node)
        if isinstance(key, Wallet) and not gateway:
            raise InputError("a contract wallet takes part through a server; give its address as `server`")
        self._community, self._key, self._folder, self._gateway = community, key, folder, gateway
        self._limits_file = folder and folder / "limits" / f"{key.address}.json"
        self._stated = OwnLimits()
        if gateway:
            gateway.key = key

    @classmethod
    def connect(
        cls, deployment: Path | str, key: Signer, *, rpc: str | None = None, server: str | None = None
    ) -> Self:
        """Connect to a community. The key never leaves this process. On a devnet, an empty account gets coins.

        Args:
            deployment: Its deployment file, or the address of its server, which is then trusted to name the right
                contracts. What must outlast a crash is kept in `state` beside the file, or in the user's data folder.
            key: The account's key, or a `Wallet`.
            rpc: The node. By default the server, else `PEERWATT_RPC`, else the one in the file.
            server: Where `peerwatt serve` runs. Through a server, bids and readings cost the member no gas.
        """
        community, folder, gateway = connect(deployment, key.address, rpc=rpc, server=server)
        if not gateway and isinstance(key, Key):
            fund_if_empty(community.node, key.address)
        return cls(community, key, folder, gateway)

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

    def deposit(self, amount: float, *, to: str | None = None) -> None:
        """Pay into the vault, and allow the deployment's markets to lock what this account bids or backs.

        With `to`, that account is credited instead, such as a member who has no coin for gas. A deposit that was
        cut off, by a crash or a node that fails, is finished and not repeated by the next call with the same arguments.
        """
        receiver = parse_address(to, "receiving address") if to else self.address
        if self._community.vault.read("registry") != self._community.registry.address:
            raise InputError(
                "the vault has not named this community's registry, so its owner is bound by nothing yet"
            )
        calls = deposit_calls(self._community, receiver, _positive(amount))
        markets = self._community.markets.values() if receiver == self.address else ()
        approvals = [approval_call(self._community, each) for each in markets if not self._is_approved(each)]
        self._send_once([*approvals, *calls])

    def withdraw(self, amount: float | None = None, *, to: str | None = None) -> float:
        """Take money out, by default all, and return how much.

        Rounds that have ended, or whose operator has missed a deadline, are first made to give back what they hold.
        Through a server, an account with no coin for gas has the oracle send the withdrawal. One that was cut off
        is finished and not repeated by the next call with the same arguments.
        """
        receiver = parse_address(to, "receiving address") if to else self.address
        wanted = None if amount is None else _positive(amount)
        # Through a server, the oracle ends rounds for an account that has no coin.
        has_gas = self._has_gas()
        if has_gas and (wanted is None or wanted > self._free()):
            self._recover()
        if wanted is None:
            wanted = self._free() // self._community.grain * self._community.grain
        call = self._community.vault.call("withdraw", wanted, receiver)
        journal = self._folder / "sent" if self._folder and amount is not None else None
        signed = SignedWithdrawal(self._community, self._key, wanted, receiver, journal)
        # The first try may itself have brought the account coin for gas.
        if (wanted and not has_gas) or signed.was_cut_off:
            signed.make(None if has_gas else self._gateway)
        elif amount is not None:
            self._send_once([call])
        elif wanted:
            self._send(call)
        return wanted / MONEY_UNIT

    def set_limits(
        self,
        *,
        retail: float | None = None,
        feed_in: float | None = None,
        tariff: Path | str | None = None,
        budget: float | None = None,
        clear: bool = False,
    ) -> None:
        """State what no day-ahead round may pass. Every client with this key and this state folder heeds it.

        Args:
            retail: What the member's supplier asks per kWh. A round with worse prices is refused.
            feed_in: What it pays per kWh.
            tariff: In place of those two, a TOML file with `[tariff]` and `timezone` as in a timetable, or a
                table of `time,retail,feed_in`. Tables of prices are read again for each round.
            budget: The most that the rounds joined within 24 hours can cost together.
            clear: Forget what was stated before. Otherwise what is left out stays as it is.
        """
        self._stated = (OwnLimits() if clear else self._limits()).changed(retail, feed_in, tariff, budget)
        if self._limits_file:
            self._stated.save(self._limits_file)

    def leave(self) -> None:
        """Give up the membership. Rounds that it has joined run their course, and its money can be withdrawn."""
        for name, market in self._community.markets.items():
            for call in market_kinds()[name].leaving(market, self.address):
                self._send(call)
        self._send(self._community.registry.call("resign"))

    def accept_meter(self, meter: str) -> None:
        """Agree that this address, which the owner has proposed, signs the account's readings from now on."""
        self._send(self._community.registry.call("acceptMeter", parse_address(meter, "meter")))

    def _limits(self) -> OwnLimits:
        """Read each time, so that a running agent heeds a change."""
        return OwnLimits.load(self._limits_file) if self._limits_file else self._stated

    def _free(self) -> int:
        return int(self._community.vault.read("balanceOf", self.address))

    def _is_approved(self, market: Contract) -> bool:
        return bool(self._community.vault.read("isApproved", self.address, market.address))

    def _has_gas(self) -> bool:
        return isinstance(self._key, Key) and (
            not self._gateway or bool(self._community.node.coin_balance(self.address))
        )

    def _recover(self, round_ids: list[int] | None = None) -> None:
        community, key = self._community, sending_key(self._key, "ending a round without its operator")
        community.sync()
        # A binding round is not voided but settled, and that must not find this account's readings missing.
        for record in community.whole(community.digests.live):
            if record.binding:
                post_ignored(community, key, self._folder, record)
        recover(community, key, round_ids)

    def _send(self, call: Call) -> str:
        """Return the transaction's hash."""
        return self._community.sender.send(sending_key(self._key, f"'{call.step}'"), call).hash

    def _send_once(self, calls: list[Call]) -> None:
        if self._folder:
            key = sending_key(self._key, f"'{calls[-1].step}'")
            self._community.sender.send_once(key, calls, self._folder / "sent")
        else:
            for call in calls:
                self._send(call)


def _positive(amount: float) -> int:
    if (billionths := to_money(amount)) <= 0:
        raise InputError(f"the amount is {amount:g}; give more than zero")
    return billionths
