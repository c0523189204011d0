"""Where a sealed-bid round takes place: on paper, or on a chain."""

import numpy as np

from peerwatt.chain.community.settlement import Delivery
from peerwatt.markets.sealed_bid import bidding
from peerwatt.markets.sealed_bid.contract.record import SealedBidRecord
from peerwatt.markets.sealed_bid.contract.terms import Deadlines
from peerwatt.markets.sealed_bid.maths.clearing import Bids, Clearing, clear_round
from peerwatt.markets.sealed_bid.maths.priors import PriceHistory
from peerwatt.markets.sealed_bid.maths.rules import Bounds, Rules
from peerwatt.markets.sealed_bid.operator import open_call
from peerwatt.markets.sealed_bid.views import locks_of
from peerwatt.model.delivery import FULL_SCORE, GridPrices, gaps, next_score
from peerwatt.model.timeline import Timeline
from peerwatt.model.units import Ints
from peerwatt.simulation.billing import market_money
from peerwatt.simulation.testbed import BOND, Testbed

_COMMIT_GAS = 600_000


class Paper:
    def __init__(self, members: tuple[str, ...]) -> None:
        self._scores = np.full(len(members), FULL_SCORE)
        self._history = PriceHistory()

    def clear(self, timeline: Timeline, bids: Bids, rules: Rules, grid: GridPrices) -> Clearing:
        """Take a round from its opening to its clearing."""
        locks = [max(BOND, rules.blind_collateral(grid))] * len(bids.members)
        self._grid = grid
        self._clearing = clear_round(
            bids, rules, grid, reputation=self._scores, locks=locks, history=self._history
        )
        bids.add_to(self._history)
        return self._clearing

    def settle(self, fed_in: Ints, charges: list[int]) -> list[int]:
        """Settle that round, and return what each member receives through it."""
        fills = self._clearing.fills
        traded, missed = (np.abs(wh).sum(axis=1).tolist() for wh in (fills, gaps(fills, fed_in)))
        self._scores = np.array(list(map(next_score, self._scores.tolist(), traded, missed)))
        return market_money(fills, self._clearing.payments, fed_in, self._grid, charges)

    def scores(self) -> Ints:
        """Return the delivery scores."""
        return self._scores


class OnChain:
    """Everything that it returns is read back from the chain."""

    def __init__(self, testbed: Testbed, members: tuple[str, ...], *, relayed: bool) -> None:
        self._testbed, self._members, self._relayed = testbed, members, relayed
        self._addresses = [testbed.keys[name].address for name in members]

    def clear(self, timeline: Timeline, bids: Bids, rules: Rules, grid: GridPrices) -> Clearing:
        testbed = self._testbed
        *deadlines, readings_by, settle_by = testbed.deadlines(timeline, 6)
        delivery = Delivery(timeline, grid, readings_by, settle_by)
        opened = testbed.oracle.open(open_call(testbed.desk, delivery, Deadlines(*deadlines), rules))
        self._bid(testbed.community.round_as(SealedBidRecord, opened.id), bids)
        testbed.wait_until(opened.closes_at + 1)
        self._record = record = testbed.community.round_as(
            SealedBidRecord, testbed.oracle.advance(opened.id).id
        )

        fills, adjustments = np.zeros_like(bids.quantity), np.zeros_like(bids.quantity)
        for row, address in enumerate(self._addresses):
            if cleared := record.cleared.get(address):
                fills[row], adjustments[row] = cleared.fills, cleared.adjustments
        return Clearing(np.array(record.prices), fills, adjustments, record.fallbacks)

    def settle(self, fed_in: Ints, charges: list[int]) -> list[int]:
        rows = zip(self._members, self._addresses, fed_in, strict=True)
        readings = {name: wh for name, address, wh in rows if address in self._record.fills}
        gains = self._testbed.settle(self._record, readings, dict(zip(self._members, charges, strict=True)))
        return [gains[name] for name in self._members]

    def scores(self) -> Ints:
        community, market = self._testbed.community, self._testbed.market.address
        indices = [community.members()[address].index for address in self._addresses]
        return np.array(community.scores.before((community.events.head.number + 1, 0), market, indices))

    def _bid(self, record: SealedBidRecord, bids: Bids) -> None:
        testbed = self._testbed
        # Only there does a lock bear on the payments, and it must be that of `Paper`.
        lock = locks_of(record).steps[-1] if record.terms.rules.bounds == Bounds.LOCK_BOUNDED else None
        sealed = {
            name: bidding.seal(record, address, quantity, price, collateral=lock)[0]
            for name, address, quantity, price in zip(
                self._members, self._addresses, bids.quantity, bids.price, strict=True
            )
            if quantity.any()
        }
        if self._relayed:
            for name, bid in sealed.items():
                testbed.oracle.accept(record, bidding.signed_for_relay(record, bid, testbed.keys[name]))
            testbed.oracle.advance(record.id)
        else:
            testbed.send_all(
                [(name, bidding.commit_call(record, bid, _COMMIT_GAS)) for name, bid in sealed.items()]
            )
