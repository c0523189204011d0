"""What the rounds of all markets share: an operator of some character, meters, the way out, and the last checks."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from peerwatt.chain.community import pile
from peerwatt.chain.community.packing import pack_signed
from peerwatt.chain.community.rounds import Stage
from peerwatt.chain.node.contract import Call
from peerwatt.chain.node.keys import sign_digest
from peerwatt.model.delivery import FULL_SCORE, GridPrices, gaps, next_score
from peerwatt.model.errors import ContractError
from peerwatt.model.timeline import DAY, Timeline
from peerwatt.model.units import MAX_PRICE, MAX_WH
from peerwatt.oracle.audit import audit_round
from tests.stateful import greedy_member, greedy_operator, silence
from tests.stateful.world import BOND, NAMES, PROSUMERS, address, meter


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
        exposed: The audit must find what it altered.
        doomed: The round may time out though its operator is honest. No member's bid or reading may be the reason.
        greedy: The member that tries its ploys in this round.
        truth: What each member's meter measured, whether it told or not.
        payments: The settlement batches and releases that were mined.
    """

    scored = False

    def __init__(self, world, round_id=None):
        self.world, self.rng, self.id = world, world.rng, round_id
        self.operator = self.pick(honest=6, silent=2, cheating=3, greedy=5)
        self.patience = self.rng.integers(8) if self.operator == "silent" else 10**6
        self.extreme = self.rng.random() < 0.25
        self.slots = int(self.rng.integers(1, 5))
        self.tampered = self.doomed = round_id is not None
        self.wakes_at, self._scored, self.exposed = 0, set(), False
        self.greedy, self.truth, self.payments = world.any(PROSUMERS), {}, []

    @property
    def record(self):
        return self.world.live[self.id]

    @property
    def void_call(self):
        return self.record.market.call("voidRound", self.id)

    def pick(self, **weights):
        return self.world.any([choice for choice, weight in weights.items() for _ in range(weight)])

    def numbers(self, low, high, shape=None):
        """Draw by slot from `low` to `high`, often the very ends and zero."""
        shape = self.slots if shape is None else shape
        drawn = self.rng.integers(low, high, shape, endpoint=True)
        return np.choose(self.rng.integers(10, size=shape), [low, high, np.clip(0, low, high), *[drawn] * 7])

    def number(self, low, high):
        drawn = int(self.rng.integers(low, high, endpoint=True))
        return self.world.any([low, high, min(max(low, 0), high), *[drawn] * 7])

    def grid_prices(self):
        top = MAX_PRICE if self.extreme else 300_000
        feed_in, retail = np.sort(
            self.numbers(-top // 4 if top < MAX_PRICE else -top, top, (2, self.slots)), 0
        )
        if self.operator == "greedy" and not self.extreme and self.rng.random() < 0.4:
            retail = np.full_like(retail, greedy_operator.OUTRAGEOUS_RETAIL)
            self.world.ploys["operator: states outrageous prices"] += 1
        return GridPrices(retail, feed_in, self.number(0, top // 8), self.number(0, top // 8))

    def days(self, *days):
        return [self.world.now + day * DAY for day in days]

    def timeline(self, start):
        return Timeline(start, 900, self.slots)

    def joiners(self):
        return [str(name) for name in self.rng.permutation(PROSUMERS) if self.rng.random() < 0.8]

    def play(self):
        if self.id is None:
            moves, answer = self.run(), None
            with suppress(StopIteration):
                while self.id is None or not self.record.vetoed:
                    answer = yield moves.send(answer)
        if self.id is not None:
            yield from self.leave()
            self.check()

    def open(self, call):
        if self.operator == "greedy":
            greedy_operator.before_opening(self, call)
        return (yield Move("operator", call, True))

    def excuses(self, refusal):
        """Whether a pause or a backer that falls short explains why a sound move was refused."""
        if backer := refusal.backer():
            self.world.paths["a stake refused"] += 1
            self.doomed, self.patience = self.doomed or self.may_fall_short(backer), 0
            return True
        return refusal.name == "Paused" and self.world.paused

    def may_fall_short(self, backer):
        return True

    def operate(self):
        """Send one batch at a time, of any size, for as long as there is work and the operator keeps at it."""
        world, record = self.world, self.record
        while self.patience and not record.finished and world.now <= record.deadline:
            if self.operator == "greedy" and self.truth:
                greedy_operator.after_delivery(self)
            if record.binding and record.payouts:
                yield from self._help_themselves()
                continue
            if record.binding and self.operator != "honest" and self.rng.random() < 0.3:
                self.patience = 0
            if not self.patience or not (calls := self.plan_batches()):
                return
            if self.operator == "greedy" and greedy_operator.before_step(self, calls[0]):
                continue
            self.patience -= 1
            if (yield Move("operator", calls[0], None if self.tampered else True)):
                self.payments += calls[:1] * (calls[0].step == "settle")
            elif self.tampered:
                self.patience = min(self.patience, 3)

    def plan_batches(self):
        usual, pile.BATCH_BYTES = pile.BATCH_BYTES, int(self.rng.choice([1, 400, pile.BATCH_BYTES]))
        try:
            if self.record.binding and self.world.now > self.record.deadline:
                return self.record.exit_calls(self.world.now)
            return self.world.oracle.due_calls(self.record)
        except ContractError as error:
            # The oracle gives backers that fall short some time.
            if error.name != "StakeRefused":
                raise
            return []
        finally:
            pile.BATCH_BYTES = usual

    def deliver(self, due, readings_by):
        """Let the meters report. `due` is the energy that would bear out each member's trades, by account."""
        record, late, self.readings_by = self.record, [], readings_by
        yield record.timeline.end
        greedy_member.escape(self, self.greedy)
        for member, wh in due.items() if record.stage == Stage.DELIVERING else ():
            yield from self._report(NAMES[member], wh, late)
        if self.operator == "greedy" and self.rng.random() < 0.35:
            # It sits on the readings until it could call them missing.
            yield readings_by + 1
        yield from self.operate()
        if not record.finished:
            yield record.timeline.end + record.patience + 1
            yield from self.operate()
        yield from (move for move in late)
        yield from self.operate()
        if not record.finished:
            yield readings_by + 1
            yield from self.operate()

    def set_charges(self, grid):
        sold = {member: int(np.maximum(wh, 0).sum()) for member, wh in self.record.traded().items()}
        per_wh = {member: self.number(-grid.max_rebate, grid.max_charge) for member in sold}
        charges = {member: max(-(2**62), min(sold[member] * per_wh[member], 2**62)) for member in sold}
        self.world.desk.set_charges(self.record, charges)

    def leave(self):
        """A stranger frees every lock, at the latest one second after the deadline."""
        world, record = self.world, self.record
        if not record.finished:
            assert self.operator != "honest" or self.doomed, f"members held up round {self.id}"
            yield from self._help_themselves()
            late = self.plan_batches()[:1]
            yield record.deadline
            if world.now == record.deadline:
                yield Move("eve", record.settle_calls({}, {})[0] if record.binding else self.void_call, False)
            yield record.deadline + 1
            if record.binding:
                greedy_member.escape(self, self.greedy)
                world.paths["a stranger settles a binding round"] += 1
            elif late and late[0].step != "void" and not record.finished:
                yield Move("operator", late[0], False)
        while calls := self.plan_batches():
            if calls[0].step == "release" and self.rng.random() < 0.4:
                greedy_member.take_payouts(self, self.greedy, calls[0])
            if calls[0].step == "release" and self.operator == "greedy":
                greedy_operator.before_step(self, calls[0])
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
        if record.stage == Stage.SETTLED:
            self._check_silence()
        if not self.tampered:
            assert (found := audit_round(self.world.community, self.id).difference) is None, found
        elif self.exposed:
            assert audit_round(self.world.community, self.id).difference, "the audit missed a skimmed payment"
            self.world.paths["the audit finds a skimmed payment"] += 1
        self.world.paths["a binding round"] += record.binding
        self.world.outcomes[
            f"{self.world.community.market_name(record.market.address)} {record.stage.name}"
        ] += 1
        self.world.retire(self.id)

    def aims_elsewhere(self, call):
        """Whether an altered call names only a round, and one bit has made it a sound move in another game."""
        return len(call.data) == 36 and int.from_bytes(call.data[4:]) in self.world.live.keys() - {self.id}

    def with_readings(self, member):
        """Return what a member would have gained with its readings, or None if they were not missing."""
        record = self.record
        if member not in record.meterings or record.meterings[member].readings is not None:
            return None
        fills, fixed = record.fills.get(member), record.shares[member] - record.meterings[member].charge
        gaps = 0 if fills is None else silence.from_grid(fills, self.truth[member], record.delivery.grid)
        return self.payment(member) + fixed + gaps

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

    def _check_silence(self):
        for member in self.truth:
            if (due := self.with_readings(member)) is not None:
                gain = self.world.paid[self.id][member] - self.record.locked()[member]
                assert gain <= due, f"withholding readings paid in round {self.id}"
                self.world.paths["missing readings held against the true ones"] += 1

    def _help_themselves(self):
        """Whoever is settled in a binding round takes its money, with no step by anyone else."""
        world, record = self.world, self.record
        while record.binding and record.payouts and not record.finished:
            claim, call = record.payouts.entries[0].claim, record.exit_calls(world.now)[0]
            before = world.paid[self.id][claim.account]
            world.attempt(NAMES[claim.account], call)
            assert world.paid[self.id][claim.account] == before + claim.amount, (
                f"a settled member cannot get its money out of round {self.id}"
            )
            self.payments.append(call)
            world.paths["a member frees its money from a binding round"] += 1
            yield 0

    def _report(self, name, wh, late):
        world, record, member = self.world, self.record, address(name)
        how = self.pick(handed_in=8, posted=3, minus_zero=1, forged=1, silent=1, late=1)
        reach = MAX_WH if self.extreme else 4_000
        wh = np.where(self.rng.random(len(wh)) < 0.6, wh, self.numbers(-reach, reach, len(wh)))
        if name == self.greedy and self.rng.random() < 0.5:
            # It delivers nothing, and hopes that silence costs less than saying so.
            how, wh = "silent", 0 * wh
            world.ploys["member: withholds bad readings"] += 1
            if seen := world.signed.get(("readings", len(wh))):
                greedy_member.borrow_readings(self, name, seen)
        self.truth[member] = wh
        readings = pack_signed(wh) if how != "minus_zero" else (1).to_bytes(4) + pack_signed(wh[1:])
        signer = meter("eve" if how == "forged" else name)
        signature = sign_digest(signer, record.readings_digest(member, readings))
        world.signed["readings", len(wh)] = readings + signature
        call = record.market.call("postReadings", self.id, member, readings, signature)
        if how == "handed_in":
            world.desk.accept_readings(record, member, readings + signature)
        elif how == "late":
            late.append(Move(name, call))
        elif how != "silent":
            yield Move(name, call, False if how == "forged" else None)
