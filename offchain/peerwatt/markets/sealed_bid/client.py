"""The client that a prosumer's script uses."""

from collections.abc import Iterable

from peerwatt.chain.community.rounds import Stage
from peerwatt.chain.node.keys import sending_key
from peerwatt.markets.sealed_bid import bidding
from peerwatt.markets.sealed_bid.contract.record import SealedBidRecord
from peerwatt.markets.sealed_bid.maths.payments import mechanisms
from peerwatt.markets.sealed_bid.views import (
    Order,
    Receipt,
    Result,
    Round,
    order_arrays,
    result_view,
    round_view,
)
from peerwatt.member.member import ScoredMember
from peerwatt.model.errors import InputError
from peerwatt.model.units import MONEY_UNIT, to_money


class Prosumer(ScoredMember[SealedBidRecord]):
    """A member of the sealed-bid market. Wherever a round is asked for, its number does too."""

    _contract, _kind = "SealedBidMarket", SealedBidRecord

    def open_round(self, *, wait: float = 0) -> Round:
        """Return the open round that closes first, waiting up to `wait` seconds for one.

        A round that has a bid of this member, or overlaps one that has, is left out.
        """
        return round_view(self._await_open(wait))

    def round(self, number: int) -> Round:
        """Return a round's terms."""
        return round_view(self._record(number))

    def bid(
        self,
        round: Round | int,
        orders: Iterable[Order],
        *,
        collateral: float | None = None,
        encrypt: bool = True,
    ) -> Receipt:
        """Place one sealed bid, with at most one order per slot. Its opening is on disk before anything is sent.

        A round beyond the member's `set_limits` is refused, as is one that overlaps another that it has joined,
        or that leaves no time for readings.

        Args:
            round: An open round.
            orders: What to buy or sell.
            collateral: What to lock. By default the round's standard lock, or its first doubling that covers this bid.
            encrypt: False keeps the bid from the operator too. It must then be opened in time, by `reveal` or by
                `result(wait=True)`, or it forfeits the bond.
        """
        record = self._record(round)
        if fault := hidden_bounds(record):
            raise InputError(fault)
        if not encrypt:
            sending_key(self._key, "opening a bid that is not encrypted")
        lock = None if collateral is None else to_money(collateral, "the collateral")
        quantity, price = order_arrays(record, orders)
        bid, opening = bidding.seal(record, self.address, quantity, price, collateral=lock, encrypt=encrypt)
        self._enter(record, bid.lock.amount, "deposit more, or state a smaller collateral")
        if self._folder:
            bidding.save_opening(self._folder, bid, opening)
        self._approve(record.market)
        commitment, locked = f"0x{bid.commitment.hex()}", bid.lock.amount / MONEY_UNIT
        if self._gateway:
            signature = self._hand_in(self._gateway, record, bidding.signed_for_relay(record, bid, self._key))
            return Receipt(record.id, commitment, None, f"0x{signature.hex()}", locked)
        return Receipt(record.id, commitment, self._send(bidding.commit_call(record, bid)), None, locked)

    def reveal(self, round: Round | int) -> None:
        """Open this member's bid past the operator, between the close and the round's self-reveal deadline."""
        record = self._record(round)
        if self.address not in record.bids or not self._folder:
            raise InputError(f"round {record.id} has no bid of {self.address}")
        bid = record.bids[self.address]
        self._send(bidding.self_reveal_call(record, bid, bidding.load_opening(self._folder, bid)))

    def result(self, round: Round | int, *, wait: bool = False) -> Result:
        """Return this member's part in a round so far.

        With `wait`, stay until the round has ended. Meanwhile the bid is opened if the operator does not open
        it, and the round is voided if the operator misses a deadline.
        """
        return result_view(self._await_end(round, wait), self.address)

    def _stand_guard(self, record: SealedBidRecord) -> None:
        now, bid = self._community.now, record.bids.get(self.address)
        if now > record.deadline or record.stage == Stage.DELIVERING:
            super()._stand_guard(record)
        elif bid and self.address not in record.orders and record.stage < Stage.DELIVERING:
            unopened = not bid.ciphertext or self.address in record.left_sealed
            if unopened and record.closes_at < now < record.terms.deadlines.self_reveal_by:
                self.reveal(record.id)


def hidden_bounds(record: SealedBidRecord) -> str | None:
    """The contract holds payments to the round's bounds, whatever its mechanism is called."""
    rules = record.terms.rules
    if rules.mechanism not in mechanisms():
        return f"round {record.id} runs {rules.mechanism[:40]!r}, which is unknown; install its plug-in"
    if mechanisms()[rules.mechanism].bounds != rules.bounds:
        return f"round {record.id} is called {rules.mechanism}, but allows other payments; stay out of it"
    return None
