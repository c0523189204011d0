"""Three members, and an operator that opens auctions on any terms."""

from types import SimpleNamespace

import numpy as np

from peerwatt import Order, Prosumer
from peerwatt.chain.community.rounds import Stage
from peerwatt.chain.community.settlement import Delivery
from peerwatt.chain.node.keys import sign_digest
from peerwatt.markets.sealed_bid.contract.terms import Deadlines
from peerwatt.markets.sealed_bid.maths.payments import mechanisms
from peerwatt.markets.sealed_bid.maths.rules import Rules
from peerwatt.markets.sealed_bid.operator import open_call
from peerwatt.model.delivery import GridPrices
from peerwatt.model.timeline import DAY, Timeline
from peerwatt.simulation import testbed

HOUR = 3_600
BUY = [Order(side="buy", kwh=2, price=0.1)]


def prices(retail=0.144, feed_in=0.058, charge=0):
    by_slot = (np.rint(np.broadcast_to(each, 24) * 10**6).astype(np.int64) for each in (retail, feed_in))
    return GridPrices(*by_slot, round(charge * 10**6))


class Street(testbed.Testbed):
    def __init__(self, node, folder):
        super().__init__(node, "SealedBidMarket", deposit=200)
        self.admit(["ann", "bob", "cat"])
        self._file, self.folder = folder / "deployment.json", folder / "state"
        self.community.deployment.model_copy(update={"rpc": node.url}).save(self._file)
        self._day = self.community.now // DAY - 100

    def member(self, name, kind=Prosumer):
        """A client that has just been started."""
        return kind.connect(self._file, self.keys[name])

    def through_a_server_that_holds_back(self, name):
        def hand_in(round_id, signed):
            digest = self.community.round(round_id).receipt_digest(self.keys[name].address, signed)
            return sign_digest(self.desk.key, digest)

        server = SimpleNamespace(takes_bids=lambda *_: True, hand_in=hand_in)
        return Prosumer(self.community, self.keys[name], self.folder, server)

    def open(self, grid=None, mechanism="uniform", *, start=None, deadlines=None, readings_by=None, **limits):
        """By default each round is over another past day."""
        now, grid, self._day = self.community.sync().time, grid or prices(), self._day + 1
        timeline = Timeline(start or self._day * DAY, HOUR, 24)
        deadlines = deadlines or Deadlines(*(now + n * HOUR for n in range(1, 5)))
        readings_by = readings_by or max(deadlines.clear_by, timeline.end) + HOUR
        limits = {"floor": int(grid.feed_in.min()), "ceiling": int(grid.retail.max())} | limits
        rules = Rules(
            mechanism, mechanisms()[mechanism].bounds, order_limit=10_000, draws=8, seed=1, **limits
        )
        delivery = Delivery(timeline, grid, readings_by, readings_by + HOUR)
        return self.oracle.open(open_call(self.desk, delivery, deadlines, rules))

    def finish(self, record):
        """Settle it with all readings missing."""
        for time in (record.closes_at, record.delivery.readings_by):
            self.wait_until(time + 1)
            record = self.oracle.advance(record.id)
        assert record.stage == Stage.SETTLED
