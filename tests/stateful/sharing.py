"""A billing period: its mandates, its posting, its disputes and its debts."""

import numpy as np

from peerwatt.chain.community.rounds import Stage
from peerwatt.chain.node.keys import ZERO_ADDRESS, sign_digest
from peerwatt.markets.sharing.books import Basis, draw_up, keep
from peerwatt.markets.sharing.check import check_papers, is_committed
from peerwatt.markets.sharing.contract.mandates import REVOCATION, Mandate, governing, mandate_call
from peerwatt.markets.sharing.contract.statement import Papers, held_digest, sign_day
from peerwatt.markets.sharing.contract.terms import MAX_DAY_SLOTS, MAX_DAYS, MAX_GROUPS, Terms
from peerwatt.markets.sharing.maths.rule import WHOLE, Places, Prices
from peerwatt.markets.sharing.own_days import OwnDay
from peerwatt.model.errors import PeerwattError
from peerwatt.model.timeline import DAY
from peerwatt.model.units import MAX_PRICE, MAX_WH
from tests.stateful.game import Game, Move
from tests.stateful.lies import LIES, false_books
from tests.stateful.world import BOND, PROSUMERS, address, key, meter

LOW, HIGH = -100_000, 300_000
"""Ordinary prices and the limits of mandates are drawn between the same ends, so that they often meet."""


class SharingGame(Game):
    """A greedy operator is a `lying` one here. It keeps false books, and unlike a cheating one alters no call.

    Attributes:
        own, receipts: Each member's readings and the operator's receipts, by day's start.
        right: Who objected because `check_papers` said so.
    """

    def __init__(self, world, round_id=None):
        super().__init__(world, round_id)
        if self.operator == "greedy":
            self.operator = "lying"
        self.bills, self.market, self.seen = world.bills, world.bills.market, world.seen
        self.own, self.receipts, self.right = {}, {}, set()

    def play(self):
        if self.id is None:
            yield from self.run()
        if self.id is not None:
            yield from self.leave()
            yield from self._collect()
            self.check()

    def run(self):
        standing = self.bills.standing()
        for name in PROSUMERS:
            if address(name) not in standing or standing[address(name)]["until"] <= self.world.now:
                yield from self._mandate(name)
        terms = yield from self._terms()
        self._draw_up(terms)
        call = self.market.call("open", self.books.terms)
        # An altered `open` that passes takes the period's time.
        if not (yield Move("operator", call, None if self.operator == "cheating" else True)):
            return
        keep(self.world.desk.inbox, self.books, self.papers.statements)
        self.seen.update(reposted=bool(terms.replaces), funded_only=terms.funded_only)

        barred = [name for name in PROSUMERS if self.rng.random() < 0.08]
        self._approve(barred, False)
        yield from self._change_mandates()
        yield from self.operate()
        self._approve(barred, True)
        self.seen.update(unpaid=len(self.record.unpaid), abandoned=self.record.finished)
        if self.record.stage == Stage.CLEARING:
            yield from self._dispute()

    def plan_batches(self):
        try:
            return super().plan_batches()
        except PeerwattError:
            if not self.tampered:
                raise
            return []

    def aims_elsewhere(self, call):
        """Several calls name a round and not its terms, so one bit would make them sound moves in another game."""
        return int.from_bytes(call.data[4:36]) in self.world.live.keys() - {self.id}

    def check(self):
        record = self.record
        if self.right:
            assert record.stage == Stage.VOID, f"round {self.id} was paid against a true objection"
            assert record.lost, f"a true objection won nothing in round {self.id}"
        if self.operator == "honest" and not self.doomed and record.operator:
            assert record.stage == Stage.SETTLED, f"honest round {self.id} did not survive: {record.lost}"
        super().check()

    def observe(self):
        assert self.right <= self.record.challenges.keys(), f"a true objection was refuted in round {self.id}"

    def void_gains(self):
        winners = [member for member in self.record.challenges if member in self.record.lost]
        self.seen.update(upheld=len(winners))
        return {address("operator"): -BOND, winners[0]: BOND} if winners else {}

    def due_gains(self):
        if self.tampered:
            return None
        amounts, unpaid = {entry.member: entry.amount for entry in self.books.entries}, self.record.unpaid
        # A period that replaces an altered one may inherit its way of payment.
        if self.record.terms.in_bank:
            return dict.fromkeys([*amounts, *map(address, ("operator", "network", "subsidy"))], 0)
        return (amounts | dict.fromkeys(unpaid, 0)) | {
            address("operator"): sum(amounts[member] for member in unpaid),
            address("network"): self.books.to_network,
            address("subsidy"): -sum(amounts.values()) - self.books.to_network,
        }

    def _any(self, *choices):
        return self.world.any(choices)

    def _approve(self, names, approved):
        for name in names:
            assert not self.world.attempt(
                name, self.world.vault.call("setApproval", self.market.address, approved)
            )

    def _change_mandates(self):
        if self.rng.random() < 0.3:
            yield from self._mandate(self._any(*PROSUMERS), revokes=self.rng.random() < 0.25)

    def _mandate(self, name, revokes=False):
        member, now, wide = address(name), self.world.now, 2**47 - 1
        mandate = Mandate(
            cap=self._any(self.number(0, 4 * 10**9), self.number(0, 2**50), 2**64 - 1),
            cap_days=self._any(0, 0, 1, self.number(0, 255)),
            window=self._any(*[0] * 6, DAY),
            since=self._any(0, 0, 0, now + self.number(-DAY, DAY)),
            until=self._any(*[2**40 - 1] * 3, now + self.number(1, 9 * DAY)),
            max_buy_price=self._any(wide, wide, self.number(LOW, HIGH)),
            min_sell_price=self._any(-wide, -wide, self.number(LOW, HIGH)),
            max_fees=self._any(wide, wide, self.number(0, HIGH)),
            meter=meter(name).address,
            auditor=self._any(*[address("eve")] * 4, ZERO_ADDRESS),
        )
        mandate, how = REVOCATION if revokes else mandate, self.pick(direct=4, relayed=4, forged=not revokes)
        digest = mandate.digest(self.market, member, len(self.bills.mandates[member]))
        signature = b"" if how == "direct" else sign_digest(key("eve" if how == "forged" else name), digest)
        passes = how != "forged" and (revokes or bool(self.world.community.members()[member].roles))
        call = mandate_call(self.market, member, mandate, signature)
        if (yield Move(name if how == "direct" else "eve", call, passes, how == "direct" or revokes)):
            self.seen["revocations" if revokes else "mandates"] += 1

    def _terms(self):
        """Take a void period, or wait for a new one to end. A cheat may take one that is paid."""
        yield self.world.now + 1
        if self.operator == "cheating" and self.bills.paid and self.rng.random() < 0.15:
            earlier = self._any(*self.bills.paid)
            terms = self.world.community.round(earlier).terms._replace(replaces=self._any(0, earlier))
            self.seen["paid periods tried again"] += 1
        elif (free := self._released()) and self.rng.random() < 0.4:
            earlier = self._any(*free)
            terms = earlier.terms._replace(replaces=earlier.id, funded_only=bool(earlier.unpaid))
        else:
            step, day_slots = 900, self.numbers(1, 6, self.slots).tolist()
            if self.extreme:
                step, day_slots = self._any((300, [MAX_DAY_SLOTS]), (1, [2] * MAX_DAYS), (45_000, [2, 1]))
            length, begun = step * sum(day_slots), self.world.now - self._any(0, 1)
            yield from self._change_mandates()
            while self.world.now < (start := max(self.market.read("postedUntil"), begun)) + length:
                yield start + length
            terms = Terms(start, step, day_slots, 1, False, False, 0, 0, 0, [])
        sharing_key = self.pick(dynamic=1, static=1, priority=1)
        return terms._replace(
            groups=self.number(2, 3 if len(terms.day_slots) > 4 else MAX_GROUPS)
            if sharing_key == "priority"
            else 1,
            portioned=sharing_key == "static",
            window=max(terms.window, self._any(4, 3_601, DAY, DAY, 2 * DAY, 7 * DAY)),
            mandates_by=self.world.now,
        )

    def _released(self):
        return [each for each in map(self.world.community.round, sorted(self.bills.free)) if not each.payouts]

    def _draw_up(self, terms):
        self.members, count = governing(self.world.community, terms), terms.timeline.count
        top = self._any(2**17 - 1, 2**30, MAX_PRICE) if self.extreme else HIGH
        fee = self._any(0, self.number(0, top // 8))
        sell, buy = np.sort(self.numbers(-top if self.extreme else LOW, top - fee, (2, count)), 0)
        prices = Prices(self._any(sell, buy) + fee, sell, self.rng.random(count) < 0.9, fee)
        # The rule refuses a reading that is worth more than 2**48, and a slot's surplus above 2**33 Wh.
        reach = min(MAX_WH, 2**48 // top) if self.extreme else 4_000
        net = self.numbers(-reach, reach, (len(self.members), count))
        net *= np.where(np.maximum(net, 0).sum(axis=0) > 2**33, -1, 1)

        names, signed = {address(name): name for name in PROSUMERS}, {}
        for member, wh in zip(self.members, net, strict=True):
            signed[member] = [
                self._hand_in(names[member], terms.timeline.part(day), wh[day]) for day in terms.days
            ]
        portions = (self.rng.dirichlet(np.ones(len(net) + 1)) * WHOLE).astype(np.int64)[1:]
        places = Places(
            terms.groups,
            self.rng.integers(terms.groups, size=len(net)),
            portions if terms.portioned else None,
        )
        basis, guarantee = Basis(terms, self.members, signed, prices, places), self._any(0, 2**80, 2**80)
        if self.members and self.rng.random() < {"lying": 1, "cheating": 0.5}.get(self.operator, 0):
            self.books, statements = false_books(self.pick(**LIES), basis, guarantee, self.rng)
            self.tampered = True
        else:
            self.books, statements = draw_up(basis, guarantee)
        self.papers = Papers(statements=statements, rates=dict(enumerate(self.books.rates)))

    def _hand_in(self, name, day, wh):
        """Readings that come from the grid operator's files have no receipt."""
        member, how = address(name), self.pick(receipted=6, filed=3, missing=1)
        own, receipts = self.own.setdefault(member, {}), self.receipts.setdefault(member, {})
        if how == "missing":
            return b""
        own[day.start] = wh
        if how == "receipted":
            receipts[day.start] = sign_digest(key("operator"), held_digest(self.market, member, day))
        return sign_day(self.market, meter(name), member, day, wh)

    def _dispute(self):
        """Each side often moves in the last second of its turn."""
        record = self.record
        yield self._any(0, record.object_by)
        for name in self.rng.permutation(PROSUMERS).tolist():
            withheld = self.operator != "honest" and self.rng.random() < 0.15
            yield from self._challenge(name, record.public if withheld else self.papers, record.object_by)
        yield from self._answer()
        yield self._any(0, min(record.turns.values(), default=0))
        for name in (name for name in PROSUMERS if address(name) in record.turns):
            yield from self._challenge(name, record.public, record.turns[address(name)])
        yield from self._answer()
        yield from self._change_mandates()

        if not record.finished and self.rng.random() < 0.15:
            votes = [mandate["auditor"] == address("eve") for mandate in self.bills.standing().values()]
            yield Move("eve", self.market.call("veto", self.id), 2 * sum(votes) > len(votes))
            self.doomed = record.finished
            self.seen["vetoed"] += record.finished
        last = max([record.payable_after, *(each.answer_by for each in record.challenges.values())])
        if not record.finished and self.world.now <= last:
            yield last
            yield Move("eve", self.market.call("pay", self.id), False)
        yield last + 1
        if not record.finished and (self.operator == "honest" or self.right or self.rng.random() < 0.8):
            yield Move("eve", *record.exit_calls(self.world.now), True)

    def _challenge(self, name, papers, last_second):
        record, member = self.record, address(name)
        if record.finished or member in record.challenges or member in record.challengers:
            return
        if member not in self.members:
            yield Move(
                name, self.market.call("demand", self.id, max(len(self.bills.mandates[member]) - 1, 0)), False
            )
            return
        shown = papers if member in record.entries and is_committed(record, member, papers) else None
        mandate, receipts = self.members[member], self.receipts[member]
        days = map(record.timeline.part, record.terms.days)
        kept = {day: OwnDay(receipt=receipts[day.start]) for day in days if day.start in receipts}
        found = check_papers(record, member, mandate, shown, self.own[member], kept)
        assert self.tampered or not shown or not found.problems, f"round {self.id}: {found.problems}"

        remedy = (
            found.remedy if found.remedy in ("object", "demand") else self.pick(object=5, demand=1, none=4)
        )
        in_time = self.world.now <= last_second
        if remedy == "demand" and member not in record.turns:
            mined = yield Move(name, self.market.call("demand", self.id, mandate.number), in_time)
            self.seen["demands"] += mined
        elif remedy == "object":
            day = self.number(0, len(record.terms.day_slots) - 1) if found.day is None else found.day
            call = record.call("object", mandate.number, day, receipts.get(record.terms.day(day).start, b""))
            if (yield Move(name, call, in_time)):
                self.right |= {member} if found.remedy == "object" else set()
                self.seen["true objections" if found.remedy == "object" else "false objections"] += 1

    def _answer(self):
        record = self.record
        yield self._any(0, min((each.answer_by for each in record.challenges.values()), default=0))
        for member in sorted(self.right & record.entries.keys()):
            yield from self._deny(member)
        yield from self.operate()

    def _deny(self, member):
        """Answer that there are no readings."""
        record, statement = self.record, self.papers.statements[member]
        day = record.challenges[member].day
        rates = self.books.rates[record.terms.positions(statement.group)[day]]
        opened = (rates.salt, rates.rates, [], b"")
        yield Move("operator", record.call("refute", *record.place_of(member), statement.to_abi(), opened))

    def _collect(self):
        for member, debt in list(self.record.debts.items()):
            approved = self.world.vault.read("isApproved", member, self.market.address)
            passes = self.record.stage == Stage.SETTLED and approved and debt <= self.world.free[member]
            mined = yield Move("eve", self.market.call("collect", self.id, member), passes)
            self.seen["debts collected"] += mined
