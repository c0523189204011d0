"""A round of each market, with members who are honest, silent or cheating."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from eth_hash.auto import keccak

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
from peerwatt.markets.wind.contract.layouts import pack_offers
from peerwatt.markets.wind.contract.terms import Deadlines as WindDeadlines
from peerwatt.markets.wind.maths.book import Offers, Plan, Terms
from peerwatt.markets.wind.maths.settlement import prosumer_collateral
from peerwatt.model.errors import InputError
from peerwatt.model.units import MAX_PRICE, MAX_WH
from tests.stateful import greedy_member, silence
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
        delivery = Delivery(self.timeline(start + 3_600), grid, readings_by, settle_by)
        call = auction_operator.open_call(self.world.desk, delivery, Deadlines(*by), rules)
        if not (yield from self.open(call)):
            return

        self.sound, self.backing, later, late = {}, None, [], []
        for name in self.joiners() + ["puppet"] * (self.operator == "greedy"):
            yield from self._bid(name, later, late)
        yield from self.operate()
        yield by[0] + 1
        yield from (move for move in late)
        yield from self.operate()
        yield self.world.any([0, by[2]])
        yield from (move for move in later)
        for time in (by[2] + 1, by[3]):
            if self.record.stage < Stage.DELIVERING:
                yield time
                yield from self.operate()
        self.world.paths.update(
            {"a shortage": bool(self.record.shortage), "an unbacked bid": len(self.record.unbacked)}
        )
        self.set_charges(grid)
        yield from self.deliver(dict(self.record.fills), readings_by)

    def plan_batches(self):
        record = self.record
        if record.stage == Stage.CLEARING and not record.shortage and not record.prices:
            self.backing = {backer: self._lockable(backer) for backer in ("grid", "network")}
        return super().plan_batches()

    def may_fall_short(self, backer):
        """No bid may ask more of the grid or the network than they had when the clearing began."""
        return backer == "subsidy" or self._lockable(backer) < self.backing[backer]

    def payment(self, member):
        return self.record.cleared[member].payment

    def due_gains(self):
        record = self.record
        for member, bid in record.bids.items():
            if bid in self.sound and member not in record.left_sealed | record.unbacked:
                assert (member not in record.refusals) == self.sound[bid]
        payments = {member: bid.payment for member, bid in record.cleared.items()}
        return self.grid_gains(payments) | dict.fromkeys(record.refusals, 0)

    def _lockable(self, backer):
        return self.world.vault.read("lockable", address(backer), self.record.market.address)

    def _relay_unsigned(self, label, name, signed):
        locked = self.record.locked()
        self.world.ploy(label, name, *relay_calls(self.record, [signed]), True)
        assert self.record.locked() == locked, f"{label}: it joined"

    def _bid(self, name, later, late):
        record, rules, member = self.record, self.record.terms.rules, address(name)
        quantity = self.numbers(-rules.order_limit, rules.order_limit)
        price = self.numbers(rules.floor, rules.ceiling)
        fault = self.pick(none=12, price=1, size=1, collateral=1)
        is_whale = name == self.greedy and self.rng.random() < 0.6
        if is_whale:
            # The largest bid at the keenest prices, opened only when the others are known.
            quantity = np.where(quantity > 0, rules.order_limit, -rules.order_limit)
            price, fault = np.where(quantity > 0, rules.floor, rules.ceiling), "none"
            self.world.ploys["member: opens a large bid late"] += 1
        if fault == "price":
            quantity[0], price[0] = 1, rules.ceiling + 1
        elif fault == "size" and rules.order_limit < MAX_WH:
            quantity[-1] = -rules.order_limit - 1
        needed = rules.collateral(quantity, price, record.delivery.grid)
        ample = rules.blind_collateral(record.delivery.grid) if self.rng.random() < 0.5 else needed
        collateral = max(needed - 1 if fault == "collateral" else ample, BOND)

        how = self.pick(direct=6, relayed=4, by_stranger=1, opens_itself=2, silent=1, garbled=1, late=1)
        how = "opens_itself" if is_whale else how
        opening = self.rng.bytes(SALT_BYTES) + pack_orders(quantity, price, rules.floor)
        ciphertext = record.bidder(member).encrypt(opening, record.terms.public_key)
        if how in ("opens_itself", "silent", "garbled"):
            ciphertext = self.rng.bytes(len(ciphertext)) if how == "garbled" else b""
        bid = SealedBid(Claim(member, collateral), record.bidder(member).commitment(opening), ciphertext)
        in_range = price.max() <= rules.ceiling and np.abs(quantity).max() <= rules.order_limit
        self.sound[bid] = bool(in_range and collateral >= needed)

        if self.rng.random() < 0.1:
            other = self.rng.bytes(32)
            sealed = (collateral, bid.commitment, ciphertext)
            assert self.world.attempt(name, record.market.call("commitUnder", self.id, other, *sealed))
            signature = sign_digest(key(name), bid.digest(record.market, self.id, other))
            self._relay_unsigned(
                "operator: relays what was signed for other terms", "operator", bid.pack(signature)
            )
        seen = self.world.signed.get(("bid", self.slots))
        if name == self.greedy and seen and seen[0] != self.id:
            self._relay_unsigned("member: replays a signed bid", name, seen[1])

        if how == "late":
            late.append(Move(name, bidding.commit_call(record, bid), False))
        elif how in ("relayed", "by_stranger"):
            self.world.consents.add(bid.lock)
            signed = bidding.signed_for_relay(record, bid, key(name))
            self.world.signed["bid", self.slots] = self.id, signed
            if how == "by_stranger":
                yield Move("eve", *relay_calls(record, [signed]), True)
            with suppress(InputError):
                self.world.oracle.accept(record, signed)
        else:
            yield Move(name, bidding.commit_call(record, bid))
        if name == self.greedy:
            second = replace(bid, commitment=self.rng.bytes(32))
            greedy_member.join_again(self, name, bidding.commit_call(record, second))
        if how == "opens_itself":
            later.append(Move(name, bidding.self_reveal_call(record, bid, opening), self.sound[bid] and None))


class ScheduleGame(Game):
    _assessed = False

    def run(self):
        scoring = Scoring(self.rng.choice(3, p=[0.5, 0.25, 0.25]))
        self.slots, self.scored = self.slots + 2 * bool(scoring), bool(scoring)
        grid, desk = self.grid_prices(), self.world.desk
        schedule = self._schedule(grid, scoring)
        sign_by, clear_by, start, readings_by, settle_by = self.days(1, 2, 3, 4, 6)
        start = max(start, self.world.community.markets["ScheduleMarket"].read("scoredUntil"))
        delivery = Delivery(self.timeline(start + self.number(0, 40_000)), grid, readings_by, settle_by)
        terms = ScheduleTerms(delivery, sign_by, clear_by, lines.Rules.of("test", grid, schedule))
        if not (yield from self.open(schedule_operator.open_call(desk, terms))):
            return

        record = self.record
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
        due = {member: record.fills_of(member) for member in record.metered}
        if scoring:
            due = {member: np.concatenate([wh, np.abs(wh)]) for member, wh in due.items()}
        yield from self.deliver(due, readings_by)
        if scoring and not record.finished:
            # A scored round waits for those before it, whose operator may have fallen silent.
            self.doomed = self.doomed or not schedule_operator._has_turn(self.world.community, record)

    def payment(self, member):
        return sum(self.record.payments[member].tolist())

    def with_readings(self, member):
        record, due = self.record, super().with_readings(member)
        if due is None or not self.scored:
            return due
        penalty = record.assessments[member].penalty
        return due - silence.surcharge(record.lines[member], self.truth[member], record.rules.grid, penalty)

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
            signed = [record.lines[member] for member in members]
            counted = [wh if m in record.counted else None for m, wh in zip(members, readings, strict=True)]
            on_time, with_late = (assess(signed, each, before, record.rules) for each in (counted, readings))
            for member, due, late in zip(members, on_time, with_late, strict=True):
                # Readings that the count went on without are in nobody's volumes, and Python has no twin for that.
                found = record.assessments[member]
                is_late = member not in record.counted and net[member] is not None
                assert found == (late._replace(demerit=found.demerit) if is_late else due)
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
    """The puppet's rounds are the owner's, and as large and dear as ordinary ones get."""

    def __init__(self, world, producer="farm"):
        super().__init__(world)
        self.producer, self.is_raid = producer, producer == "puppet"
        if self.is_raid:
            self.operator, self.patience, self.extreme, self.slots = "greedy", 10**6, False, 2
        self.top, self.size = (MAX_PRICE, MAX_WH) if self.extreme else (300_000, 10_000)

    def draw_terms(self):
        """Return the call that opens the round."""
        top, size = self.top, self.size
        floor, cap, capacity = self.number(-top, 0), self.number(0, top), self.number(1, size)
        cap, capacity = (top, size) if self.is_raid else (cap, capacity)
        rules = Terms(
            capacity_wh=capacity, price_floor=floor, price_cap=cap, penalty_price=self.number(0, top)
        )
        rules = replace(rules, max_charge=self.number(0, top // 8), max_rebate=self.number(0, top // 8))
        offer_by, plan_by, start, readings_by, settle_by = self.days(1, 2, 3, 4, 5)
        by = WindDeadlines(offer_by, plan_by, readings_by, settle_by)
        day_ahead = self.numbers(cap if self.is_raid else floor, cap)
        return wind_operator.open_call(
            self.world.desk, address(self.producer), rules, self.timeline(start), by, day_ahead
        )

    def excuses(self, refusal):
        if self.is_raid and refusal.backer():
            self.world.ploys["owner: drains a backer past its limit"] += 1
        return super().excuses(refusal)

    def run(self):
        if not (yield from self.open(self.draw_terms())):
            return
        record, desk, top, size = self.record, self.world.desk, self.top, self.size
        rules, by, producer = record.terms.rules, record.terms.deadlines, address(self.producer)
        capacity = rules.capacity_wh
        for name in self.joiners():
            yield from self._offer(name)
        yield by.offer_by + 1
        plan = Plan(
            day_ahead_price=record.terms.day_ahead_price,
            quantity_wh=self.numbers(capacity * self.is_raid, capacity),
            sell_price=self.numbers(rules.price_floor, top),
            buy_price=self.numbers(-top // 4, rules.price_cap),
        )
        if self.pick(plans=9, silent=1) == "plans":
            yield Move(self.producer, wind_calls.plan_call(record, self.numbers(0, capacity), plan))
        self.doomed = record.posting is None
        yield from self.operate()
        if not record.finished:
            wind_operator.keep_imbalance_prices(desk, record, self.numbers(-top, top))
        desk.set_charges(record, {each: self.number(-(2**62), 2**62) for each in (*record.offers, producer)})
        reserves = {member: self.numbers(-size, size) for member in record.offers}
        output = self.numbers(capacity if self.is_raid else -capacity, capacity)
        yield from self.deliver(reserves | {producer: output}, by.readings_by)

    def with_readings(self, member):
        """A producer without readings must lose its whole lock, which no readings can do worse than."""
        record = self.record
        if member == record.terms.producer:
            return -record.locked()[member] if record.report.output_wh is None else None
        if member not in record.readings or record.readings[member] is not None:
            return None
        if record.report.output_wh is None:
            return silence.from_silent_producer(record.calls[member], self.truth[member], record.posting.plan)
        return silence.from_producer(
            record.calls[member], self.truth[member], record.posting.plan, record.terms.rules
        )

    def _offer(self, name):
        world, record, row, top = self.world, self.record, (1, self.slots), self.top
        up, down = (self.numbers(0, self.size // 3, row) for _ in range(2))
        asks, bids = self.numbers(-top, top // 4, row), self.numbers(-top // 4, top, row)
        offers = Offers(up_wh=up, up_limit=asks, down_wh=down, down_limit=bids)
        member, packed = address(name), pack_offers(offers, 0)

        def relay(terms_hash):
            struct = "Offers(uint32 round,bytes32 terms,bytes offers)"
            signature = sign_digest(
                key(name), record.market.digest(struct, self.id, terms_hash, keccak(packed))
            )
            return record.market.call("relay", self.id, bytes.fromhex(member[2:]) + packed + signature)

        if self.rng.random() < 0.1:
            other, locked = self.rng.bytes(32), record.locked()
            assert world.attempt(name, record.market.call("offerUnder", self.id, other, packed))
            world.ploy("operator: relays what was signed for other terms", world.holder, relay(other), True)
            assert record.locked() == locked, "an offer joined under terms that it was not signed for"
        if self.rng.random() < 0.35:
            world.consents.add((member, *prosumer_collateral(record.terms.rules, offers)))
            yield Move("eve", relay(record.terms.hash()), True)
            world.paths["a relayed wind offer"] += member in record.offers
        else:
            yield Move(name, wind_calls.offer_call(record, offers))
        if name == self.greedy:
            greedy_member.join_again(self, name, wind_calls.offer_call(record, offers))
