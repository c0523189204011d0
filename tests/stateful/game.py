"""What the rounds of all markets share: an operator of some character, meters, the way out, and the last checks."""

from typing import NamedTuple

import numpy as np

from peerwatt.chain.community import pile
from peerwatt.chain.community.packing import pack_signed
from peerwatt.chain.community.rounds import Stage
from peerwatt.chain.node.contract import Call
from peerwatt.chain.node.keys import sign_digest
from peerwatt.model.delivery import FULL_SCORE, GridPrices, gaps, next_score
from peerwatt.model.timeline import DAY, Timeline
from peerwatt.model.units import MAX_PRICE, MAX_WH
from peerwatt.oracle.audit import audit_round
from tests.stateful.world import BOND, PROSUMERS, address, meter


class Move(NamedTuple):
    """`passes` says what the contract must do with it, where that is known. One that `repeats` may run twice."""

    name: str
    call: Call
    passes: bool | None = None
    repeats: bool = False


class Game:
    """One round. `play` yields each move, or a time to wait for, and is sent back whether the move was mined.

    Attributes:
        tampered: The contract has taken a step that the operator altered.
        doomed: The round may time out though its operator is honest.
    """

    def __init__(self, world, round_id=None):
        self.world, self.rng, self.id = world, world.rng, round_id
        self.operator = self.pick(honest=6, silent=2, cheating=3)
        self.patience = self.rng.integers(8) if self.operator == "silent" else 10**6
        self.extreme = self.rng.random() < 0.25
        self.slots = int(self.rng.integers(1, 5))
        self.tampered = self.doomed = round_id is not None
        self.wakes_at, self._scored = 0, set()

    @property
    def record(self):
        return self.world.live[self.id]

    def pick(self, **weights):
        return str(self.rng.choice(list(weights), p=np.array(list(weights.values())) / sum(weights.values())))

    def numbers(self, low, high, shape=None):
        """Draw by slot from `low` to `high`, often the very ends and zero."""
        shape = self.slots if shape is None else shape
        drawn = self.rng.integers(low, high, shape, endpoint=True)
        return np.choose(self.rng.integers(10, size=shape), [low, high, np.clip(0, low, high), *[drawn] * 7])

    def number(self, low, high):
        return int(self.numbers(low, high, 1)[0])

    def grid_prices(self):
        top = MAX_PRICE if self.extreme else 300_000
        feed_in, retail = np.sort(
            self.numbers(-top // 4 if top < MAX_PRICE else -top, top, (2, self.slots)), 0
        )
        return GridPrices(retail, feed_in, self.number(0, top // 8), self.number(0, top // 8))

    def days(self, *days):
        return [self.world.now + day * DAY for day in days]

    def timeline(self, start):
        return Timeline(start, 900, self.slots)

    def joiners(self):
        return [str(name) for name in self.rng.permutation(PROSUMERS) if self.rng.random() < 0.8]

    def play(self):
        if self.id is None:
            yield from self.run()
        yield from self.leave()
        self.check()

    def open(self, call):
        yield Move("operator", call, True)

    def operate(self):
        """Send one batch at a time, of any size, for as long as there is work and the operator keeps at it."""
        while self.patience and not self.record.finished and self.world.now <= self.record.deadline:
            if not (calls := self.plan_batches()):
                return
            self.patience -= 1
            if not (yield Move("operator", calls[0], None if self.tampered else True)) and self.tampered:
                self.patience = min(self.patience, 3)

    def plan_batches(self):
        usual, pile.BATCH_BYTES = pile.BATCH_BYTES, int(self.rng.choice([1, 400, pile.BATCH_BYTES]))
        try:
            return self.world.oracle.due_calls(self.record)
        finally:
            pile.BATCH_BYTES = usual

    def deliver(self, due, readings_by):
        """Let the meters report. `due` is the energy that would bear out each member's trades, by name."""
        yield self.record.timeline.end
        for name, wh in due.items() if self.record.stage == Stage.DELIVERING else ():
            yield from self._report(name, wh)
        yield from self.operate()
        yield readings_by + 1
        yield from self.operate()

    def set_charges(self, grid):
        sold = {member: int(np.maximum(wh, 0).sum()) for member, wh in self.record.traded().items()}
        per_wh = {member: self.number(-grid.max_rebate, grid.max_charge) for member in sold}
        charges = {member: max(-(2**62), min(sold[member] * per_wh[member], 2**62)) for member in sold}
        self.world.desk.set_charges(self.record, charges)

    def leave(self):
        """A stranger frees every lock, at the latest one second after the deadline."""
        if not self.record.finished:
            assert self.operator != "honest" or self.doomed, f"members held up round {self.id}"
            late, void = self.plan_batches()[:1], self.record.market.call("voidRound", self.id)
            yield self.record.deadline
            if self.world.now == self.record.deadline:
                yield Move("eve", void, False)
            yield self.record.deadline + 1
            for call in late:
                if call.step != "void":
                    yield Move("operator", call, False)
        while calls := self.plan_batches():
            yield Move("eve", calls[0], True)

    def observe(self):
        """Hold the scores that the last step wrote against Python's."""
        record, scores = self.record, self.world.scores
        for member in getattr(record, "meterings", {}).keys() - self._scored:
            fills = record.fills.get(member, np.zeros(record.timeline.count, np.int64))
            readings, whose = record.meterings[member].readings, (record.market.address, member)
            missed = np.abs(fills if readings is None else gaps(fills, readings)).sum()
            scores[whose] = next_score(scores.get(whose, FULL_SCORE), int(np.abs(fills).sum()), int(missed))
            assert self.world.community.reputation.read("scoreOf", *whose) == scores[whose]
            self._scored.add(member)

    def check(self):
        record, stored = self.record, self.record.market.read("roundOf", self.id)
        assert record.finished
        assert (stored["stage"], stored["payouts"]) == (record.stage, pile.EMPTY)
        assert stored["locks"] == record.locks.digest
        gains = {account: gain for account, gain in record.gains().items() if gain}
        assert sum(gains.values()) == 0
        if record.stage == Stage.VOID:
            assert gains == self.void_gains()
        elif (due := self.due_gains()) is not None:
            assert {account: gains.get(account, 0) for account in due} == due
        if not self.tampered:
            assert audit_round(self.world.community, self.id).difference is None
        self.world.outcomes[self.world.community.market_name(record.market.address), record.stage.name] += 1
        self.world.retire(self.id)

    def aims_elsewhere(self, call):
        """Whether an altered call is one to leave out."""
        return False

    def void_gains(self):
        return {}

    def due_gains(self):
        """Python's sums for a settled round, where the audit does not make them."""

    def grid_gains(self, payments, to_grid=0):
        record, due = self.record, dict(payments)
        for member, metering in record.meterings.items():
            due[member] += metering.from_grid - metering.charge
        for member, share in record.shares.items():
            due[member] += share
        due |= dict.fromkeys(record.forfeits, -BOND if record.shares else 0)
        due[address("grid")] = to_grid - sum(each.from_grid for each in record.meterings.values())
        due[address("network")] = sum(each.charge for each in record.meterings.values())
        return due

    def _report(self, name, wh):
        record, member = self.record, address(name)
        how = self.pick(handed_in=6, posted=2, minus_zero=1, forged=1, silent=1)
        reach = MAX_WH if self.extreme else 4_000
        wh = np.where(self.rng.random(len(wh)) < 0.6, wh, self.numbers(-reach, reach, len(wh)))
        readings = pack_signed(wh) if how != "minus_zero" else (1).to_bytes(4) + pack_signed(wh[1:])
        signer = meter("eve" if how == "forged" else name)
        signature = sign_digest(signer, record.readings_digest(member, readings))
        if how == "handed_in":
            self.world.desk.accept_readings(record, member, readings + signature)
        elif how != "silent":
            call = record.market.call("postReadings", self.id, member, readings, signature)
            yield Move(name, call, False if how == "forged" else None)
