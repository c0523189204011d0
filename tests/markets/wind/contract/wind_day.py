"""Drives one wind round step by step, so that a test can stop anywhere and cheat."""

from dataclasses import replace

import numpy as np

from peerwatt.markets.wind.contract import calls
from peerwatt.markets.wind.contract.terms import Deadlines, WindTerms
from peerwatt.markets.wind.maths.book import Offers, Plan, Terms
from peerwatt.model.timeline import Timeline
from tests.chain.community.village import address, meter

HOUR = 3_600
RULES = Terms(capacity_wh=10_000, price_floor=-300_000, price_cap=500_000, penalty_price=40_000)
CHARGED = replace(RULES, max_charge=30_000, max_rebate=20_000)
DAY_AHEAD, SELL, BUY, QUANTITY, FORECAST = 100_000, 70_000, 130_000, 5_000, 5_000
# Up reserve and limit, down reserve and limit. Bob asks too much to supply, and Cat bids too little to absorb.
OFFERS = {
    "cat": (600, 90_000, 300, SELL - 1),
    "ann": (600, BUY, 300, SELL),
    "bob": (600, BUY + 1, 300, 80_000),
}
# The farm is 1 kWh short in the first slot and 1 kWh long in the second.
OUTPUT, IMBALANCE = (4_000, 6_000), (200_000, 20_000)


def market_of(village):
    return village.community.markets["WindMarket"]


def terms_for(village, slots=2, day_ahead=DAY_AHEAD, **changes):
    now = village.now
    terms = WindTerms(
        producer=address("farm"),
        reputation=market_of(village).read("producerScore", address("farm")),
        rules=RULES,
        timeline=Timeline(now + 3 * HOUR, 60, slots),
        deadlines=Deadlines(*(now + hours * HOUR for hours in (1, 2, 6, 7))),
        day_ahead_price=np.full(slots, day_ahead),
    )
    return replace(terms, **changes)


class WindDay:
    """Wherever a series is asked for, one number stands for every slot."""

    def __init__(self, village, **terms):
        self.village, self.market, self.terms = village, market_of(village), terms_for(village, **terms)
        self.id = village.oracle.open(self.market.call("open", self.terms.to_abi())).id

    @property
    def record(self):
        self.village.community.sync()
        return self.village.community.round(self.id)

    def series(self, values):
        return np.full(self.terms.timeline.count, values)

    def offer(self, book=OFFERS):
        for name, row in book.items():
            up_wh, up_limit, down_wh, down_limit = (self.series(values)[None] for values in row)
            offers = Offers(up_wh=up_wh, up_limit=up_limit, down_wh=down_wh, down_limit=down_limit)
            self.village.send(name, calls.offer_call(self.record, offers))
        return self

    def close(self):
        self.village.wait_until(self.terms.deadlines.offer_by + 1)
        return self

    def plan_of(self, quantity=QUANTITY, sell=SELL, buy=BUY):
        return Plan(
            day_ahead_price=self.terms.day_ahead_price,
            quantity_wh=self.series(quantity),
            sell_price=self.series(sell),
            buy_price=self.series(buy),
        )

    def plan(self, forecast=FORECAST, sender="farm", **plan):
        self.village.send(sender, calls.plan_call(self.record, self.series(forecast), self.plan_of(**plan)))
        return self

    def rank(self, size=None):
        return self.operate(*calls.rank_calls(self.record, size))

    def pass_delivery(self):
        self.village.wait_until(self.terms.timeline.end)
        return self

    def pass_readings_deadline(self):
        self.village.wait_until(self.terms.deadlines.readings_by + 1)
        return self

    def reading(self, name, wh, signer=None):
        return self.record.sign_readings(signer or meter(name), address(name), self.series(wh))

    def post_reading(self, name, wh):
        signed = self.reading(name, wh)
        call = self.market.call("postReadings", self.id, address(name), signed[:-64], signed[-64:])
        self.village.send(name, call)
        return self

    def report(self, output=OUTPUT, imbalance=IMBALANCE):
        signed = b"" if output is None else self.reading("farm", output)
        return self.operate(calls.report_call(self.record, signed, self.series(imbalance)))

    def match(self, size=None, order=None):
        return self.operate(
            *calls.match_calls(self.record, size, order and [address(name) for name in order])
        )

    def called(self, name):
        return self.record.calls[address(name)].tolist()

    def settle(self, size=None, charges=None, **readings):
        """Settle with readings that bear out every call, but for those given. None is a missing one."""
        exact = {name: self.record.calls.get(address(name)) for name in ("ann", "bob", "cat", "dan")}
        signed = {address(n): self.reading(n, wh) for n, wh in (exact | readings).items() if wh is not None}
        due = {address(name): charge for name, charge in (charges or {}).items()}
        return self.operate(*self.record.settle_calls(signed, due, size=size))

    def planned(self, book=OFFERS):
        return self.offer(book).close().plan()

    def delivered(self, book=OFFERS):
        return self.planned(book).rank().pass_delivery()

    def matched(self, book=OFFERS):
        return self.delivered(book).report().match()

    def operate(self, *steps):
        self.village.send("operator", *steps)
        return self

    def release(self):
        self.village.send("eve", *self.record.exit_calls(self.village.now))
        assert self.village.vault.read("potTotal", self.id) == 0
        return self.village.gains()
