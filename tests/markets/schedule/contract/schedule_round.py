"""Drives one schedule round step by step, so that a test can stop anywhere and cheat."""

from dataclasses import replace

import numpy as np

from peerwatt.chain.community.settlement import Delivery
from peerwatt.chain.node.keys import sign_digest
from peerwatt.markets.schedule.contract import calls as batches
from peerwatt.markets.schedule.contract.offers import Offer
from peerwatt.markets.schedule.contract.terms import ScheduleTerms
from peerwatt.markets.schedule.maths.lines import Rules, draw_up
from peerwatt.markets.schedule.maths.penalty import Scoring
from peerwatt.markets.schedule.maths.proposal import Schedule
from peerwatt.markets.schedule.operator import open_call
from peerwatt.model.delivery import GridPrices
from peerwatt.model.timeline import Timeline
from tests.chain.community.village import PROSUMERS, address, key, meter

RETAIL, FEED_IN, PRICE, HOUR = 144_000, 58_000, 100_000, 3_600
QUANTITIES = {"ann": 3_000, "bob": 1_000, "cat": -2_000, "dan": -2_000}
AS_SIGNED = {name: wh * PRICE for name, wh in QUANTITIES.items()}


def table(by_name, slots=1):
    return np.array([np.broadcast_to(by_name.get(name, 0), slots) for name in PROSUMERS])


def between_members(slots=1, quantities=QUANTITIES):
    return Schedule(quantities=table(quantities, slots), payments=table(quantities, slots) * PRICE)


def scored(scoring=Scoring.LAST_DAY, forecast=QUANTITIES, quantities=QUANTITIES):
    return replace(between_members(3, quantities), scoring=scoring, forecast=table(forecast, 3))


def posted(quantities=QUANTITIES, buy=120_000, sell=80_000):
    return Schedule.posted(table(quantities), buy_prices=np.array([buy]), sell_prices=np.array([sell]))


def terms_for(village, schedule, start=None, retail=RETAIL, feed_in=FEED_IN, **charges):
    now, slots = village.now, schedule.quantities.shape[1]
    grid = GridPrices(np.full(slots, retail), np.full(slots, feed_in), **charges)
    start = start or max(now + 2 * HOUR, market_of(village).read("scoredUntil"))
    delivery = Delivery(Timeline(start, 60, slots), grid, start + 3 * HOUR, start + 4 * HOUR)
    return ScheduleTerms(delivery, now + HOUR, now + 2 * HOUR, Rules.of("test", grid, schedule))


def market_of(village):
    return village.community.markets["ScheduleMarket"]


class ScheduleRound:
    def __init__(self, village, schedule=None, **terms):
        self.village, schedule = village, schedule or between_members()
        self.id = village.oracle.open(open_call(village.desk, terms_for(village, schedule, **terms))).id
        self.unpaid = None
        self.lines = dict(zip(PROSUMERS, draw_up(schedule, self.record.rules.grid), strict=True))

    @property
    def record(self):
        self.village.community.sync()
        return self.village.community.round(self.id)

    def operate(self, *calls):
        assert calls
        if calls[0].step == "settle":  # its last batch pays
            self.unpaid = self.village.gains()
        self.village.send("operator", *calls)
        return self

    def signed(self, name, signer=None):
        line = self.lines[name]
        return Offer(address(name), line, sign_digest(key(signer or name), self.record.line_digest(line)))

    def bind(self, *offers):
        return self.operate(*batches.bind_calls(self.record, offers))

    def bound(self, names=PROSUMERS):
        return self.bind(*map(self.signed, names))

    def clear(self):
        lines = {address(name): line for name, line in self.lines.items()}
        return self.operate(*batches.clear_calls(self.record, lines))

    def cleared(self, names=PROSUMERS):
        return self.bound(names).clear()

    def clear_as(self, names=PROSUMERS, below=bytes(24), **outcomes):
        """Clear each line as signed, but for those that are given a fill and a payment."""
        records = []
        for name in names:
            line = self.lines[name]
            outcome = outcomes.get(name, (line.quantities, line.payments))
            records.append(batches.clear_record(address(name), line, *map(np.atleast_1d, outcome)))
        return self.operate(self.record.call("clear", below, b"".join(records)))

    def readings(self, generation=None, **fed_in):
        """Signed readings that bear out every line, but for those given. None stands for missing ones."""
        record, signed = self.record, {}
        for name, wh in ({name: line.quantities for name, line in self.lines.items()} | fed_in).items():
            if wh is not None:
                values = np.broadcast_to(wh, record.rules.slots)
                if record.rules.scored:
                    values = np.concatenate([values, (generation or {}).get(name, np.maximum(values, 0))])
                signed[address(name)] = record.sign_readings(meter(name), address(name), values)
        return signed

    def count(self, readings=None):
        return self.operate(*self.record.count_calls(self.readings() if readings is None else readings))

    def settle(self, readings=None, charges=None):
        readings = self.readings() if readings is None else readings
        if self.record.counting:
            self.count(readings)
        charges = {address(name): charge for name, charge in (charges or {}).items()}
        return self.operate(*self.record.settle_calls(readings, charges))

    def post(self, name, readings):
        signed = readings[address(name)]
        call = self.record.market.call("postReadings", self.id, address(name), signed[:-64], signed[-64:])
        self.village.send(name, call)

    def time_out(self):
        self.village.wait_until(self.record.deadline + 1)
        self.village.send("eve", *self.record.exit_calls(self.village.now))
        return self

    def release(self):
        """Return what the round changed, by name. The vault and the round's record must agree on it."""
        before = self.village.gains() if self.unpaid is None else self.unpaid
        locked, paid = self.record.locked(), self.record.paid
        if calls := self.record.exit_calls(self.village.now):
            self.village.send("eve", *calls)
        assert self.village.vault.read("potTotal", self.id) == 0
        after, gains = self.village.gains(), {}
        for name in before.keys() | after.keys():
            assert after.get(name, 0) - before.get(name, 0) == paid.get(address(name), 0)
            gains[name] = paid.get(address(name), 0) - locked.get(address(name), 0)
        return {name: gain for name, gain in gains.items() if gain}
