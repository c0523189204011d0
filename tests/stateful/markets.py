"""A round of each market, with members who are honest, silent or cheating."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from peerwatt.chain.community.packing import Claim
from peerwatt.chain.community.rounds import Stage
from peerwatt.chain.community.settlement import Delivery
from peerwatt.chain.node.keys import sign_digest
from peerwatt.markets.schedule import operator as schedule_operator
from peerwatt.markets.schedule.contract.offers import Offer
from peerwatt.markets.schedule.contract.terms import ScheduleTerms
from peerwatt.markets.schedule.maths import lines
from peerwatt.markets.schedule.maths.penalty import Scoring, Standing
from peerwatt.markets.schedule.maths.proposal import MAX_PAYMENT, Schedule
from peerwatt.markets.schedule.maths.settlement import assess
from peerwatt.markets.sealed_bid import bidding, operator as auction_operator
from peerwatt.markets.sealed_bid.contract.calls import relay_calls
from peerwatt.markets.sealed_bid.contract.sealing import SALT_BYTES, SealedBid, pack_orders
from peerwatt.markets.sealed_bid.contract.terms import Deadlines
from peerwatt.markets.sealed_bid.maths.payments import mechanisms
from peerwatt.markets.sealed_bid.maths.rules import Rules
from peerwatt.markets.wind import operator as wind_operator
from peerwatt.markets.wind.contract import calls as wind_calls
from peerwatt.markets.wind.contract.terms import Deadlines as WindDeadlines
from peerwatt.markets.wind.maths.book import Offers, Plan, Terms
from peerwatt.model.errors import InputError
from peerwatt.model.units import MAX_PRICE, MAX_WH
from tests.stateful.game import Game, Move
from tests.stateful.world import BOND, PROSUMERS, address, key


class SealedBidGame(Game):
    def run(self):
        grid, mechanism = self.grid_prices(), mechanisms()[str(self.rng.choice(list(mechanisms())))]
        top = int(self.rng.choice([2**20, MAX_PRICE])) if self.extreme else 200_000
        floor, ceiling = self.number(-top, top // 4), self.number(top // 4, top)
        limit = min(MAX_WH, 2**52 // (ceiling - min(floor, 0))) if self.extreme else 3_000
        rules = Rules(mechanism.name, mechanism.bounds, floor, ceiling, limit, 4, self.number(0, 2**62))
        if mechanism.in_band and rules.seed % 4:
            rules = replace(rules, revision=2, max_subsidy=rules.seed % 10**8 * (mechanism.name == "vcg"))
        *by, start, readings_by, settle_by = self.days(1, 2, 3, 4, 4, 5, 6)
        delivery = Delivery(self.timeline(start), grid, readings_by, settle_by)
        yield from self.open(auction_operator.open_call(self.world.desk, delivery, Deadlines(*by), rules))

        self.sound, later, late = {}, [], []
        for name in self.joiners():
            yield from self._bid(name, later, late)
        yield from self.operate()
        yield by[0] + 1
        yield from (move for move in late)
        yield from self.operate()
        yield from (move for move in later)
        yield by[2] + 1
        yield from self.operate()
        self.set_charges(grid)
        fills = self.record.fills
        due = {name: fills[address(name)] for name in PROSUMERS if address(name) in fills}
        yield from self.deliver(due, readings_by)

    def due_gains(self):
        record = self.record
        for member, bid in record.bids.items():
            if bid in self.sound and member not in record.left_sealed:
                assert (member not in record.refusals) == self.sound[bid]
        payments = {member: bid.payment for member, bid in record.cleared.items()}
        return self.grid_gains(payments) | dict.fromkeys(record.refusals, 0)

    def _bid(self, name, later, late):
        record, rules, member = self.record, self.record.terms.rules, address(name)
        quantity = self.numbers(-rules.order_limit, rules.order_limit)
        price = self.numbers(rules.floor, rules.ceiling)
        fault = self.pick(none=12, price=1, size=1, collateral=1)
        if fault == "price":
            quantity[0], price[0] = 1, rules.ceiling + 1
        elif fault == "size" and rules.order_limit < MAX_WH:
            quantity[-1] = -rules.order_limit - 1
        needed = rules.collateral(quantity, price, record.delivery.grid)
        ample = rules.blind_collateral(record.delivery.grid) if self.rng.random() < 0.5 else needed
        collateral = max(needed - 1 if fault == "collateral" else ample, BOND)

        how = self.pick(direct=6, relayed=4, by_stranger=1, opens_itself=2, silent=1, garbled=1, late=1)
        opening = self.rng.bytes(SALT_BYTES) + pack_orders(quantity, price, rules.floor)
        ciphertext = record.bidder(member).encrypt(opening, record.terms.public_key)
        if how in ("opens_itself", "silent", "garbled"):
            ciphertext = self.rng.bytes(len(ciphertext)) if how == "garbled" else b""
        bid = SealedBid(Claim(member, collateral), record.bidder(member).commitment(opening), ciphertext)
        in_range = price.max() <= rules.ceiling and np.abs(quantity).max() <= rules.order_limit
        self.sound[bid] = bool(in_range and collateral >= needed)

        if how == "late":
            late.append(Move(name, bidding.commit_call(record, bid), False))
        elif how in ("relayed", "by_stranger"):
            self.world.consents.add(bid.lock)
            signed = bidding.signed_for_relay(record, bid, key(name))
            if how == "by_stranger":
                yield Move("eve", *relay_calls(record, [signed]), True)
            with suppress(InputError):
                self.world.oracle.accept(record, signed)
        else:
            yield Move(name, bidding.commit_call(record, bid))
        if how == "opens_itself":
            later.append(Move(name, bidding.self_reveal_call(record, bid, opening), self.sound[bid] and None))


class ScheduleGame(Game):
    def run(self):
        scoring = Scoring(self.rng.choice(3, p=[0.5, 0.25, 0.25]))
        # A scored round waits for those before it, whose operator may have fallen silent.
        self.slots, self.doomed = (self.slots + 2, True) if scoring else (self.slots, False)
        grid, desk = self.grid_prices(), self.world.desk
        schedule = self._schedule(grid, scoring)
        sign_by, clear_by, start, readings_by, settle_by = self.days(1, 2, 3, 4, 6)
        start = max(start, self.world.community.markets["ScheduleMarket"].read("scoredUntil"))
        delivery = Delivery(self.timeline(start + self.number(0, 40_000)), grid, readings_by, settle_by)
        terms = ScheduleTerms(delivery, sign_by, clear_by, lines.Rules.of("test", grid, schedule))
        yield from self.open(schedule_operator.open_call(desk, terms))

        record, self._assessed = self.record, False
        offers = schedule_operator.propose(desk, record, list(map(address, PROSUMERS)), schedule)
        for name in self.joiners():
            if address(name) in offers:
                offer = Offer.unpack(offers[address(name)], record.rules, signed=False)
                self.world.consents.add(offer.lock)
                signature = sign_digest(key(name), record.line_digest(offer.line))
                self.world.oracle.accept(record, replace(offer, signature=signature).pack())
        yield from self.operate()
        yield sign_by + 1
        yield from self.operate()
        self.set_charges(grid)
        due = {name: record.fills_of(address(name)) for name in PROSUMERS if address(name) in record.metered}
        if scoring:
            due = {name: np.concatenate([wh, np.abs(wh)]) for name, wh in due.items()}
        yield from self.deliver(due, readings_by)

    def observe(self):
        super().observe()
        record, standings = self.record, self.world.standings
        if record.stage != Stage.SETTLED or not record.assessments or self._assessed:
            return
        self._assessed, members = True, list(record.assessments)
        before = [standings.get(member, Standing()) for member in members]
        if not self.tampered:
            net = {member: record.meterings[member].readings for member in members}
            readings = [wh if wh is None else np.append(wh, record.generation[m]) for m, wh in net.items()]
            due = assess([record.lines[member] for member in members], readings, before, record.rules)
            assert due == list(record.assessments.values())
        for member, standing in zip(members, before, strict=True):
            standings[member] = standing.after(record.assessments[member].demerit)
            assert Standing(*record.market.read("standingOf", member).values()) == standings[member]

    def due_gains(self):
        record = self.record
        payments = {member: sum(paid.tolist()) for member, paid in record.payments.items()}
        return self.grid_gains(payments, record.to_grid) | {address("subsidy"): record.margin}

    def _schedule(self, grid, scoring):
        dearest = int(np.abs([grid.retail, grid.feed_in]).max())
        reach = min(MAX_WH, MAX_PAYMENT // max(dearest, 1)) if self.extreme else 3_000
        shape = (len(PROSUMERS), self.slots)
        quantities = self.numbers(-reach, reach, shape)
        prices = self.rng.integers(grid.feed_in, grid.retail, shape, endpoint=True)
        if self.rng.random() < 0.35:
            schedule = Schedule.posted(quantities, buy_prices=prices.max(0), sell_prices=prices.min(0))
        else:
            quantities[1::2], prices[1::2] = -quantities[::2], prices[::2]
            schedule = Schedule(quantities=quantities, payments=quantities * prices)
        forecast = np.where(self.rng.random(shape) < 0.8, quantities, self.numbers(-reach, reach, shape))
        return replace(schedule, scoring=scoring, forecast=forecast) if scoring else schedule


class WindGame(Game):
    def run(self):
        top, size = (MAX_PRICE, MAX_WH) if self.extreme else (300_000, 10_000)
        floor, cap, capacity = self.number(-top, 0), self.number(0, top), self.number(1, size)
        rules = Terms(
            capacity_wh=capacity, price_floor=floor, price_cap=cap, penalty_price=self.number(0, top)
        )
        rules = replace(rules, max_charge=self.number(0, top // 8), max_rebate=self.number(0, top // 8))
        offer_by, plan_by, start, readings_by, settle_by = self.days(1, 2, 3, 4, 5)
        by, day_ahead = WindDeadlines(offer_by, plan_by, readings_by, settle_by), self.numbers(floor, cap)
        desk = self.world.desk
        yield from self.open(
            wind_operator.open_call(desk, address("farm"), rules, self.timeline(start), by, day_ahead)
        )

        record, row = self.record, (1, self.slots)
        for name in self.joiners():
            up, down = (self.numbers(0, size // 3, row) for _ in range(2))
            asks, bids = self.numbers(-top, top // 4, row), self.numbers(-top // 4, top, row)
            offers = Offers(up_wh=up, up_limit=asks, down_wh=down, down_limit=bids)
            yield Move(name, wind_calls.offer_call(record, offers))
        yield offer_by + 1
        quantity, sell, buy = (
            self.numbers(0, capacity),
            self.numbers(floor, top),
            self.numbers(-top // 4, cap),
        )
        plan = Plan(day_ahead_price=day_ahead, quantity_wh=quantity, sell_price=sell, buy_price=buy)
        if self.pick(plans=9, silent=1) == "plans":
            yield Move("farm", wind_calls.plan_call(record, self.numbers(0, capacity), plan))
        self.doomed = record.posting is None
        yield from self.operate()
        if not record.finished:
            wind_operator.keep_imbalance_prices(desk, record, self.numbers(-top, top))
        sellers = [*record.offers, address("farm")]
        desk.set_charges(record, {member: self.number(-(2**62), 2**62) for member in sellers})
        reserves = {name: self.numbers(-size, size) for name in PROSUMERS if address(name) in record.offers}
        yield from self.deliver(reserves | {"farm": self.numbers(-capacity, capacity)}, readings_by)
