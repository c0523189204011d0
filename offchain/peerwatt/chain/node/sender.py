"""Signs transactions locally, sends them in batches and sees them mined."""

import time
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from peerwatt.chain.node.abi import contract_error
from peerwatt.chain.node.contract import Call
from peerwatt.chain.node.keys import Key, refuse_development_key, sign_transaction, to_address
from peerwatt.chain.node.rpc import Node, RpcError
from peerwatt.model.errors import ContractError, NodeError, PeerwattError

TRANSACTION_GAS_CAP = 2**24
_MOST_REPLACEMENTS = 8
_MOST_IN_FLIGHT = 100
"""Anvil slows to a crawl when its pool holds a thousand transactions."""
_OUTBID = ("underpriced", "already known", "already imported", "nonce", "base fee", "basefee")


@dataclass(frozen=True)
class Receipt:
    step: str
    hash: str
    gas: int
    block: int
    data: bytes = field(repr=False)
    created: str | None = None


@dataclass
class _Flight:
    """A transaction on its way, with every version of it that was sent."""

    key: Key
    call: Call
    gas: int = 0
    nonce: int = 0
    hashes: list[str] = field(default_factory=list)
    outcome: Receipt | PeerwattError | None = None

    def as_query(self) -> dict[str, Any]:
        query = {"from": self.key.address, "data": f"0x{self.call.data.hex()}", "value": hex(self.call.value)}
        return query | ({"to": self.call.to} if self.call.to else {})


class Sender:
    """A transaction that waits longer than `patience` seconds is sent again with a higher fee.

    Attributes:
        max_fee: The most wei per gas that is ever offered.
        receipts: All that was mined, if the owner set a list here.
    """

    def __init__(self, node: Node, *, max_fee: int | None = None, patience: float = 45) -> None:
        self.node = node
        self.max_fee = max_fee
        self.patience = patience
        self.receipts: list[Receipt] | None = None

    def send(self, key: Key, call: Call, *, nonce: int | None = None) -> Receipt:
        """With `nonce`, the call replaces whatever waits under that number, and fails if the number is used."""
        return _raise_first(self._run([_Flight(key, call)], nonce))[0]

    def send_all(
        self, calls: Sequence[tuple[Key, Call]], mine: Callable[[], None] | None = None
    ) -> list[Receipt]:
        """Send calls that do not depend on each other. One that fails stops no other, and is raised at the end.

        `mine` is called whenever some have been sent, for a devnet that does not mine by itself.
        """
        flights = [_Flight(key, call) for key, call in calls]
        for first in range(0, len(flights), _MOST_IN_FLIGHT):
            self._run(flights[first : first + _MOST_IN_FLIGHT], None, mine)
        return _raise_first(flights)

    def refusal(self, query: dict[str, Any]) -> ContractError | None:
        """Try a transaction without sending it."""
        (answer,) = self.node.batch("eth_call", [(query, "latest")])
        return contract_error(answer.revert) if isinstance(answer, RpcError) and answer.revert else None

    def _run(
        self, flights: list[_Flight], nonce: int | None, mine: Callable[[], None] | None = None
    ) -> list[_Flight]:
        for flight in flights:
            refuse_development_key(flight.key, self.node)
        self._estimate(flights)
        waiting = [flight for flight in flights if flight.outcome is None]
        if nonce is None:
            self._number(waiting)
        else:
            flights[0].nonce = nonce
        timeout = _MOST_REPLACEMENTS * self.patience
        give_up = time.monotonic() + timeout
        fees = (0, 0)
        while waiting:
            fees = self._fees(at_least=fees)
            self._broadcast(waiting, *fees)
            if mine:
                mine()
            waiting = self._await(waiting)
            if waiting and time.monotonic() > give_up:
                raise NodeError(
                    f"'{waiting[0].call.step}' was not mined within {timeout:g} s at a fee of up to "
                    f"{fees[0] / 1e9:g} gwei; it may still be"
                )
        return flights

    def _estimate(self, flights: list[_Flight]) -> None:
        unknown = [flight for flight in flights if flight.call.gas is None]
        answers = self.node.batch("eth_estimateGas", [(flight.as_query(),) for flight in unknown])
        for flight, answer in zip(unknown, answers, strict=True):
            if isinstance(answer, RpcError):
                flight.outcome = self._explain(flight, answer)
            else:
                # Other transactions may be mined first and change what this one has to write.
                flight.gas = int(answer, 16) * 9 // 8 + 50_000
        for flight in flights:
            flight.gas = min(flight.call.gas or flight.gas, TRANSACTION_GAS_CAP)

    def _number(self, flights: list[_Flight]) -> None:
        senders = list({flight.key.address for flight in flights})
        counts = self.node.results("eth_getTransactionCount", [(sender, "pending") for sender in senders])
        nonces = Counter({sender: int(count, 16) for sender, count in zip(senders, counts, strict=True)})
        for flight in flights:
            flight.nonce = nonces[flight.key.address]
            nonces[flight.key.address] += 1

    def _fees(self, at_least: tuple[int, int]) -> tuple[int, int]:
        """Return the fee cap and the tip, which is negative on a chain with one gas price."""
        price, base_fee = int(self.node.request("eth_gasPrice"), 16), self.node.head().base_fee
        # A node replaces a waiting transaction only if both rise by a tenth or more.
        cap, tip = (fee * 5 // 4 + 1 for fee in at_least)
        tip = -1 if base_fee is None else max(tip, price - base_fee)
        cap = max(cap, price if base_fee is None else 2 * base_fee + tip)
        if self.max_fee is not None:
            if (needed := price if base_fee is None else base_fee) > self.max_fee:
                raise NodeError(f"gas costs {needed / 1e9:g} gwei, above the limit of {self.max_fee / 1e9:g}")
            cap = min(cap, self.max_fee)
        return cap, min(tip, cap)

    def _broadcast(self, flights: list[_Flight], cap: int, tip: int) -> None:
        fees = {"gasPrice": cap} if tip < 0 else {"maxFeePerGas": cap, "maxPriorityFeePerGas": tip}
        raws = []
        for flight in flights:
            call = flight.call
            fields = {"chainId": self.node.chain_id, "nonce": flight.nonce, "gas": flight.gas, **fees}
            transaction = {"to": call.to or b"", "data": call.data, "value": call.value, **fields}
            hash_, raw = sign_transaction(flight.key, transaction)
            flight.hashes.append(hash_)
            raws.append((raw,))
        for flight, answer in zip(flights, self.node.batch("eth_sendRawTransaction", raws), strict=True):
            if isinstance(answer, RpcError) and not any(sign in answer.reason.lower() for sign in _OUTBID):
                flight.outcome = self._explain(flight, answer)

    def _await(self, flights: list[_Flight]) -> list[_Flight]:
        """Return the transactions that still wait when patience runs out."""
        until, pause = time.monotonic() + self.patience, 0.002
        suspects: list[_Flight] = []
        while flights := [flight for flight in flights if flight.outcome is None]:
            # Anvil uses up a nonce before it shows the receipt, so a suspicion must outlast a pause.
            overtaken, suspects = suspects, self._overtaken(flights) if pause > 0.2 else []
            versions = [(flight, hash_) for flight in flights for hash_ in flight.hashes]
            answers = self.node.batch("eth_getTransactionReceipt", [(hash_,) for _, hash_ in versions])
            for (flight, _), answer in zip(versions, answers, strict=True):
                if isinstance(answer, dict) and answer.get("blockNumber"):
                    flight.outcome = self._conclude(flight, answer)
            for flight in overtaken:
                flight.outcome = flight.outcome or NodeError(
                    f"another transaction of {flight.key.address} took the place of '{flight.call.step}'"
                )
            if any(flight.outcome is None for flight in flights):
                if time.monotonic() > until:
                    break
                time.sleep(pause)
                pause = min(1.5 * pause, 0.5)
        return [flight for flight in flights if flight.outcome is None]

    def _overtaken(self, flights: list[_Flight]) -> list[_Flight]:
        counts = self.node.results("eth_getTransactionCount", [(f.key.address, "latest") for f in flights])
        return [
            flight for flight, count in zip(flights, counts, strict=True) if int(count, 16) > flight.nonce
        ]

    def _conclude(self, flight: _Flight, mined: dict[str, Any]) -> Receipt | PeerwattError:
        if int(mined["status"], 16) == 0:
            return self._explain(flight, ContractError("Reverted", f"'{flight.call.step}' failed when mined"))
        created = to_address(mined["contractAddress"]) if mined.get("contractAddress") else None
        gas, block = int(mined["gasUsed"], 16), int(mined["blockNumber"], 16)
        receipt = Receipt(flight.call.step, mined["transactionHash"], gas, block, flight.call.data, created)
        if self.receipts is not None:
            self.receipts.append(receipt)
        return receipt

    def _explain(self, flight: _Flight, error: PeerwattError) -> PeerwattError:
        if isinstance(error, RpcError):
            if error.revert:
                return contract_error(error.revert)
            if any(sign in error.reason.lower() for sign in ("funds", "allowance")):
                return NodeError(
                    f"{flight.key.address} has too few coins for '{flight.call.step}' and its gas"
                )
        return self.refusal(flight.as_query()) or error


def _raise_first(flights: list[_Flight]) -> list[Receipt]:
    for flight in flights:
        if isinstance(flight.outcome, PeerwattError):
            raise flight.outcome
    return [flight.outcome for flight in flights if isinstance(flight.outcome, Receipt)]
