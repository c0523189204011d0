"""Signs transactions locally, sends them in batches and sees them mined."""

import logging
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from eth_hash.auto import keccak

from peerwatt.chain.node.abi import contract_error
from peerwatt.chain.node.contract import Call, words
from peerwatt.chain.node.endpoint import NoAnswerError
from peerwatt.chain.node.keys import Key, refuse_development_key, sign_transaction, to_address
from peerwatt.chain.node.rpc import Node, RpcError
from peerwatt.chain.node.wordings import Meaning
from peerwatt.model import stored
from peerwatt.model.errors import ContractError, NodeError, PeerwattError

TRANSACTION_GAS_CAP = 2**24
"""Under Osaka rules. Amsterdam's leave out the gas for new state, and some rollups have no cap."""
_MOST_REPLACEMENTS = 8
_MOST_IN_FLIGHT = 100
"""Anvil slows to a crawl when its pool holds a thousand transactions."""
_UNHEARD = (Meaning.BUSY, Meaning.BEHIND, Meaning.UNSURE)
_TOO_LARGE = (Meaning.TOO_LONG, Meaning.TOO_MUCH_GAS)


class TooLargeError(NodeError):
    """The chain takes no transaction of this size, or with this much gas."""

    def __init__(self, call: Call, error: RpcError) -> None:
        super().__init__(
            f"'{call.step}', of {len(call.data):,} bytes, is too large for the chain: {error.reason}"
        )
        self.call, self.for_gas = call, error.meaning == Meaning.TOO_MUCH_GAS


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
    """A transaction on its way, with every version of it that was sent.

    Attributes:
        unheard: The newest version, while it is not known to have reached the node.
        journal: Holds the nonce and the hashes from before they are sent until the outcome is known.
    """

    key: Key
    call: Call
    gas: int = 0
    nonce: int = 0
    hashes: list[str] = field(default_factory=list)
    outcome: Receipt | PeerwattError | None = None
    unheard: str | None = None
    journal: Path | None = None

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
        self._used: dict[str, int] = {}
        self._mined_in = 0

    def send(self, key: Key, call: Call, *, nonce: int | None = None) -> Receipt:
        """With `nonce`, the call replaces whatever waits under that number, and fails if the number is used."""
        return _raise_first(self._run([_Flight(key, call)], nonce))[0]

    def send_once(self, key: Key, calls: Sequence[Call], folder: Path) -> Receipt:
        """Send calls in order, of which the last must not take effect twice, such as a deposit.

        If an earlier try at that one was cut off, this sees that try to its end, and sends nothing new.
        """
        call = calls[-1]
        name = keccak(words(self.node.chain_id, key.address, call.to or 0, call.value) + call.data).hex()
        flight = _Flight(key, call, journal=(journal := folder / f"{name}.json"))
        if journal.exists():
            kept = stored.load(journal, "transaction", 1)
            flight.nonce, flight.gas, flight.hashes = kept["nonce"], kept["gas"], kept["hashes"]
            logging.getLogger("peerwatt").warning(
                "The same %s was cut off before, as %s. It is finished now, and not made twice.",
                call.step,
                flight.hashes[-1],
            )
            self._look_up([flight])
            self._fly([flight], None)
        else:
            for earlier in calls[:-1]:
                self.send(key, earlier)
            self._run([flight], None)
        journal.unlink(missing_ok=True)
        return _raise_first([flight])[0]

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

    def refusal_within(self, call: Call, gas: int) -> ContractError | None:
        return self.refusal({"to": call.to, "data": f"0x{call.data.hex()}", "gas": hex(gas)})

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
        self._fly(waiting, mine, hasty=nonce is not None)
        return flights

    def _fly(self, flights: list[_Flight], mine: Callable[[], None] | None, *, hasty: bool = False) -> None:
        """A `hasty` caller comes to no harm if it is wrongly told that another transaction took the nonce."""
        timeout = _MOST_REPLACEMENTS * self.patience
        give_up = time.monotonic() + timeout
        fees = (0, 0)
        try:
            while waiting := _open(flights):
                if fees[0] and time.monotonic() > give_up:
                    raise NodeError(f"nothing was mined within {timeout:g} s at up to {fees[0] / 1e9:g} gwei")
                fees = self._fees(at_least=fees)
                self._sign(waiting, *fees)
                self._broadcast(waiting)
                if mine:
                    mine()
                self._await(waiting, hasty)
        except NodeError as error:
            if not (flight := next((each for each in _open(flights) if each.hashes), None)):
                raise
            mend = "Do the same again to find out; it is not made twice" if flight.journal else "Look it up"
            raise NodeError(
                f"'{flight.call.step}' was sent as {flight.hashes[-1]} and may still be mined, but {error}. {mend}"
            ) from None

    def _estimate(self, flights: list[_Flight]) -> None:
        unknown = [flight for flight in flights if flight.call.gas is None]
        block = self._block_to_try_in() if unknown else ()
        answers = self.node.batch("eth_estimateGas", [(flight.as_query(), *block) for flight in unknown])
        for flight in flights:
            flight.gas = min(flight.call.gas or 0, TRANSACTION_GAS_CAP)
        for flight, answer in zip(unknown, answers, strict=True):
            if isinstance(answer, RpcError):
                flight.outcome = self._explain(flight, answer)
                continue
            needed = int(answer, 16)
            most = TRANSACTION_GAS_CAP if needed <= TRANSACTION_GAS_CAP else self.node.head().gas_limit
            # Other transactions may be mined first and change what this one has to write.
            flight.gas = max(needed, min(needed * 9 // 8 + 50_000, most))

    def _block_to_try_in(self) -> tuple[str, ...]:
        """A node that lags would try a call without the one before it, and give too little gas."""
        if self.node.is_devnet:
            return ()
        heads: list[int] = []

        def is_current() -> bool:
            heads.append(self.node.head().number)
            return heads[-1] >= self._mined_in

        self.node.until(is_current)
        return (hex(heads[-1]),)

    def _number(self, flights: list[_Flight]) -> None:
        senders = list({flight.key.address for flight in flights})
        nonces: dict[str, int] = {}

        def is_current() -> bool:
            counts = self.node.results("eth_getTransactionCount", [(each, "pending") for each in senders])
            nonces.update(zip(senders, (int(count, 16) for count in counts), strict=True))
            return all(nonces[each] > self._used.get(each, -1) for each in senders)

        if not self.node.until(is_current):
            self._used.clear()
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

    def _sign(self, flights: list[_Flight], cap: int, tip: int) -> None:
        fees = {"gasPrice": cap} if tip < 0 else {"maxFeePerGas": cap, "maxPriorityFeePerGas": tip}
        for flight in flights:
            call = flight.call
            fields = {"chainId": self.node.chain_id, "nonce": flight.nonce, "gas": flight.gas, **fees}
            transaction = {"to": call.to or b"", "data": call.data, "value": call.value, **fields}
            hash_, flight.unheard = sign_transaction(flight.key, transaction)
            flight.hashes.append(hash_)
            if flight.journal:
                kept = {"step": call.step, "nonce": flight.nonce, "gas": flight.gas, "hashes": flight.hashes}
                stored.save(flight.journal, "transaction", 1, kept)

    def _broadcast(self, flights: list[_Flight]) -> None:
        try:
            answers = self.node.batch("eth_sendRawTransaction", [(flight.unheard,) for flight in flights])
        except NoAnswerError:
            return
        for flight, answer in zip(flights, answers, strict=True):
            meaning = answer.meaning if isinstance(answer, RpcError) else None
            if meaning in _UNHEARD:
                continue
            flight.unheard = None
            if meaning in (None, Meaning.OUTBID) or len(flight.hashes) > 1:
                continue
            # The request may have been repeated on the way, and be refused because the first got through.
            if meaning in _TOO_LARGE or not self._overtaken([flight], "pending"):
                flight.outcome = self._explain(flight, answer)

    def _await(self, flights: list[_Flight], hasty: bool) -> None:
        """Return when all have an outcome, or patience runs out."""
        until, pause = time.monotonic() + self.patience, 0.002
        suspects: list[_Flight] = []
        # A node may use up a nonce before it shows the receipt, so a suspicion must outlast a pause, or all patience.
        while flights := _open(flights):
            is_late = time.monotonic() > until
            overtaken = suspects if hasty or is_late else []
            if pause > 0.2:
                suspects = _open(suspects) or self._overtaken(flights, "latest")
                self._broadcast([flight for flight in flights if flight.unheard])
            self._look_up(flights)
            for flight in _open(overtaken):
                flight.outcome = NodeError(
                    f"another transaction of {flight.key.address} took the place of '{flight.call.step}'; "
                    f"the node has no receipt for {flight.hashes[-1]}"
                )
            if is_late or not _open(flights):
                return
            time.sleep(pause)
            pause = min(1.5 * pause, 0.5)

    def _look_up(self, flights: list[_Flight]) -> None:
        versions = [(flight, hash_) for flight in _open(flights) for hash_ in flight.hashes]
        answers = self.node.batch("eth_getTransactionReceipt", [(hash_,) for _, hash_ in versions])
        for (flight, _), answer in zip(versions, answers, strict=True):
            if isinstance(answer, dict) and answer.get("blockNumber") and not flight.outcome:
                self._used[flight.key.address], self._mined_in = flight.nonce, int(answer["blockNumber"], 16)
                flight.outcome = self._conclude(flight, answer)

    def _overtaken(self, flights: list[_Flight], block: str) -> list[_Flight]:
        counts = self.node.results("eth_getTransactionCount", [(f.key.address, block) for f in flights])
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
            if error.meaning in _TOO_LARGE:
                return TooLargeError(flight.call, error)
            if error.meaning == Meaning.NO_COINS:
                return NodeError(
                    f"{flight.key.address} has too few coins for '{flight.call.step}' and its gas"
                )
        return self.refusal(flight.as_query()) or error


def _open(flights: list[_Flight]) -> list[_Flight]:
    return [flight for flight in flights if flight.outcome is None]


def _raise_first(flights: list[_Flight]) -> list[Receipt]:
    for flight in flights:
        if isinstance(flight.outcome, PeerwattError):
            raise flight.outcome
    return [flight.outcome for flight in flights if isinstance(flight.outcome, Receipt)]
