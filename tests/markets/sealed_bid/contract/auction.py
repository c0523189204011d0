"""Drives one sealed-bid round step by step, so that a test can stop anywhere and cheat."""

from dataclasses import replace

import numpy as np

from peerwatt.chain.community.packing import Claim
from peerwatt.chain.community.settlement import Delivery
from peerwatt.markets.sealed_bid import bidding
from peerwatt.markets.sealed_bid.contract import calls as batches
from peerwatt.markets.sealed_bid.contract.sealing import SALT_BYTES, SealedBid, pack_orders
from peerwatt.markets.sealed_bid.contract.terms import Deadlines
from peerwatt.markets.sealed_bid.maths.payments import mechanisms
from peerwatt.markets.sealed_bid.maths.rules import Rules
from peerwatt.markets.sealed_bid.operator import open_call, round_key
from peerwatt.markets.sealed_bid.solving import solve
from peerwatt.model.delivery import GridPrices
from peerwatt.model.timeline import Timeline
from tests.chain.community.village import BOND, address, key, meter

FLOOR, CEILING, HOUR = 58_000, 144_000, 3_600
# Ann sells all she has, to Cat and in part to Dan, at Dan's price. Bob asks too much.
BOOK = {"ann": (3_000, 60_000), "bob": (2_000, 130_000), "cat": (-2_000, 140_000), "dan": (-2_000, 100_000)}
UNIFORM = {"ann": 3_000 * 100_000, "cat": -2_000 * 100_000, "dan": -1_000 * 100_000}


def terms_for(
    village, mechanism="agv", slots=1, max_charge=0, max_rebate=0, floor=FLOOR, grid=None, order_limit=3_000
):
    now = village.now
    grid = grid or GridPrices(np.full(slots, CEILING), np.full(slots, FLOOR), max_charge, max_rebate)
    timeline = Timeline(now + 4 * HOUR, 60, slots)
    delivery = Delivery(timeline, grid, now + 6 * HOUR, now + 7 * HOUR)
    rules = Rules(mechanism, mechanisms()[mechanism].bounds, floor, CEILING, order_limit, 32, 7)
    return delivery, Deadlines(*(now + hours * HOUR for hours in (1, 2, 3, 4))), rules


class Auction:
    def __init__(self, village, **terms):
        self.village = village
        self.id = village.oracle.open(open_call(village.desk, *terms_for(village, **terms))).id
        self.market, self.terms = self.record.market, self.record.terms
        self.bids, self.openings = {}, {}

    @property
    def record(self):
        self.village.community.sync()
        return self.village.community.round(self.id)

    def seal(self, name, quantity, price, **options):
        slots = self.record.timeline.count
        orders = (np.full(slots, quantity), np.full(slots, price))
        self.bids[name], self.openings[name] = bidding.seal(self.record, address(name), *orders, **options)
        return self.bids[name]

    def seal_unchecked(self, name, quantity, price, collateral=100 * BOND):
        """Seal what the client would refuse to."""
        orders = pack_orders(np.array([quantity]), np.array([price]), FLOOR)
        self.openings[name] = opening = bytes(SALT_BYTES) + orders
        bidder = self.record.bidder(address(name))
        ciphertext = bidder.encrypt(opening, self.terms.public_key)
        self.bids[name] = SealedBid(Claim(address(name), collateral), bidder.commitment(opening), ciphertext)
        return self.bids[name]

    def relay(self, *signed):
        self.village.send("eve", *batches.relay_calls(self.record, signed))

    def commit(self, name, bid):
        self.village.send(name, bidding.commit_call(self.record, bid))

    def bid(self, book=BOOK, unencrypted=()):
        for name, order in book.items():
            self.commit(name, self.seal(name, *order, encrypt=name not in unencrypted))
        return self

    def signed(self, name, bid, signer=None):
        return bidding.signed_for_relay(self.record, bid, key(signer or name))

    def close(self):
        self.village.wait_until(self.record.closes_at + 1)
        return self

    def self_reveal(self, name):
        self.village.send(name, bidding.self_reveal_call(self.record, self.bids[name], self.openings[name]))

    def step(self):
        """Let the honest operator do its next pass."""
        self.operate(*self.village.oracle.due_calls(self.record))
        return self

    def revealed(self, book=BOOK):
        return self.bid(book).close().step()

    def cleared(self, book=BOOK):
        return self.revealed(book).step()

    def operate(self, *calls):
        assert calls
        self.village.send("operator", *calls)

    def reveal(self, names=tuple(BOOK), below=bytes(24), sealed=(), secret=None):
        records = [
            batches.reveal_record(
                self.record, self.bids[name].lock, None if name in sealed else self.openings[name]
            )
            for name in names
        ]
        secret = secret or round_key(key("operator"), self.market, self.terms)
        self.operate(
            self.market.call("reveal", self.id, self.terms.to_abi(), secret, below, b"".join(records))
        )

    def clear(self, names=tuple(BOOK), below=bytes(24), unopened=(), **changes):
        """Send the honest result, with `fills` or `adjustments` replaced for some names, or other fields whole."""
        bids, clearing = solve(self.village.community, self.record)
        rows = {
            name: bids.members.index(address(name)) for name in self.bids if address(name) in bids.members
        }
        for field in ("fills", "adjustments"):
            for name, value in changes.pop(field, {}).items():
                getattr(clearing, field)[rows[name]] = value
        clearing = replace(clearing, **changes)
        listed = [(self.bids[name].lock, None if name in unopened else rows.get(name)) for name in names]
        self.operate(batches.clear_call(self.record, clearing, below, listed))

    def reading(self, name, fed_in, signer=None):
        values = np.full(self.record.timeline.count, fed_in)
        return self.record.sign_readings(signer or meter(name), address(name), values)

    def readings(self, **fed_in):
        """Signed readings that bear out every trade, but for those given."""
        exact = {name: self.record.fills.get(address(name), 0) for name in self.bids}
        return {
            address(name): self.reading(name, wh) for name, wh in (exact | fed_in).items() if wh is not None
        }

    def settle(self, readings=None, charges=None):
        readings = self.readings() if readings is None else readings
        self.operate(*self.record.settle_calls(readings, {address(n): c for n, c in (charges or {}).items()}))
        return self

    def release(self):
        self.village.send("eve", *self.record.exit_calls(self.village.now))
        assert self.village.vault.read("potTotal", self.id) == 0
        return self.village.gains()
