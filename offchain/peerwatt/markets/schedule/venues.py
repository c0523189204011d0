"""One schedule round, on paper or on a chain. All sequences are by member."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from peerwatt.chain.community.rounds import Stage
from peerwatt.chain.community.settlement import Delivery
from peerwatt.markets.schedule.client import DeclinedError, sign_offer
from peerwatt.markets.schedule.contract.record import ScheduleRecord
from peerwatt.markets.schedule.contract.terms import ScheduleTerms
from peerwatt.markets.schedule.limits import Limits
from peerwatt.markets.schedule.maths.lines import Line, Rules, draw_up
from peerwatt.markets.schedule.maths.penalty import Standing
from peerwatt.markets.schedule.maths.proposal import Schedule
from peerwatt.markets.schedule.maths.settlement import (
    Assessment,
    Clearing,
    assess,
    bounded_charge,
    clear_lines,
    stack,
)
from peerwatt.markets.schedule.operator import open_call, propose
from peerwatt.model.timeline import DAY, Timeline
from peerwatt.model.units import Ints
from peerwatt.simulation.billing import market_money
from peerwatt.simulation.testbed import STAGE_SECONDS, Testbed


@dataclass(frozen=True, eq=False)
class Settlement:
    """Money is in billionths.

    Attributes:
        money: What each member receives through the round, in all.
        charges: What each pays the network operator.
        assessments: Each one's demerit, penalty and surcharge; None if it was not scored.
        grid, provider: What those accounts gain.
    """

    money: list[int]
    charges: list[int]
    assessments: list[Assessment | None]
    grid: int
    provider: int


class Paper:
    def __init__(self, members: Sequence[str], newcomer: Standing | None = None) -> None:
        self._standings = [newcomer or Standing()] * len(members)

    def clear(
        self, timeline: Timeline, schedule: Schedule, rules: Rules, limits: Sequence[Limits]
    ) -> tuple[Clearing, dict[int, str]]:
        """Take a round from its opening to its clearing. Also return who declined, and why."""
        self._lines: dict[int, Line] = {}
        declined = {}
        for row, line in enumerate(draw_up(schedule, rules.grid)):
            if line.idle:
                continue
            if objection := limits[row].objection(line, rules, timeline, timeline.end + STAGE_SECONDS):
                declined[row] = objection
            else:
                self._lines[row] = line
        signed = clear_lines(list(self._lines.values()), rules)
        fills, paid = np.zeros_like(schedule.quantities), np.zeros_like(schedule.payments)
        fills[list(self._lines)], paid[list(self._lines)] = signed.fills, signed.paid
        self._rules, self._clearing = rules, replace(signed, fills=fills, paid=paid)
        return self._clearing, declined

    def settle(self, readings: Ints, charges: Sequence[int]) -> Settlement:
        """Settle that round. In a scored one, a member's readings are net energy and then generation."""
        rules, clearing, rows = self._rules, self._clearing, list(self._lines)
        due = [bounded_charge(*each, rules.grid) for each in zip(charges, clearing.fills, strict=True)]
        money = market_money(clearing.fills, clearing.paid, readings[:, : rules.slots], rules.grid, due)
        assessments: list[Assessment | None] = [None] * len(money)
        if rules.scored:
            standings = [self._standings[row] for row in rows]
            scored = assess(list(self._lines.values()), list(readings[rows]), standings, rules)
            for row, standing, assessment in zip(rows, standings, scored, strict=True):
                assessments[row], self._standings[row] = assessment, standing.after(assessment.demerit)
                money[row] -= assessment.surcharge
        return Settlement(money, due, assessments, -sum(money) - sum(due) - clearing.margin, clearing.margin)

    def standings(self) -> list[Standing]:
        """Return the demerits so far."""
        return list(self._standings)


class OnChain:
    """Everything that it returns is read back from the chain.

    The contract takes no line once delivery has begun, so slots are moved by whole days to the chain's next.
    """

    def __init__(self, testbed: Testbed, members: Sequence[str]) -> None:
        self._testbed, self._members = testbed, members
        self._addresses = [testbed.keys[name].address for name in members]

    def clear(
        self, timeline: Timeline, schedule: Schedule, rules: Rules, limits: Sequence[Limits]
    ) -> tuple[Clearing, dict[int, str]]:
        testbed = self._testbed
        self._record = record = self._open(timeline, rules)
        offers, declined = propose(testbed.desk, record, self._addresses, schedule), {}
        for row, name in enumerate(self._members):
            key, own = testbed.keys[name], replace(limits[row], start=record.timeline.time(0))
            if key.address in offers:
                try:
                    testbed.oracle.accept(record, sign_offer(record, key, offers[key.address], own))
                except DeclinedError as error:
                    declined[row] = error.reason
        if testbed.oracle.advance(record.id).stage == Stage.BIDDING:
            testbed.wait_until(record.closes_at + 1)
            testbed.oracle.advance(record.id)

        fills = stack([record.fills.get(address) for address in self._addresses], rules.slots)
        paid = stack([record.payments.get(address) for address in self._addresses], rules.slots)
        return Clearing(fills, paid, record.margin, record.to_grid), declined

    def settle(self, readings: Ints, charges: Sequence[int]) -> Settlement:
        testbed, record, deployment = self._testbed, self._record, self._testbed.community.deployment
        testbed.wait_until(record.timeline.end)
        rows = zip(self._members, self._addresses, readings, strict=True)
        metered = {name: wh for name, address, wh in rows if address in record.metered}
        money = testbed.settle(record, metered, dict(zip(self._members, charges, strict=True)))
        gains = record.gains()
        return Settlement(
            money=[money[name] for name in self._members],
            charges=[each.charge if each else 0 for each in map(record.meterings.get, self._addresses)],
            assessments=[record.assessments.get(address) for address in self._addresses],
            grid=gains.get(deployment.grid, 0),
            provider=gains.get(deployment.subsidy, 0),
        )

    def standings(self) -> list[Standing]:
        read = self._testbed.market.read_many("standingOf", [(address,) for address in self._addresses])
        return [Standing(**fields) for fields in read]

    def _open(self, timeline: Timeline, rules: Rules) -> ScheduleRecord:
        testbed = self._testbed
        sign_by, clear_by = (testbed.community.sync().time + stage * STAGE_SECONDS for stage in (1, 2))
        slots = replace(timeline, start=clear_by + (timeline.start - clear_by) % DAY)
        delivery = Delivery(slots, rules.grid, slots.end + STAGE_SECONDS, slots.end + 2 * STAGE_SECONDS)
        opened = testbed.oracle.open(
            open_call(testbed.desk, ScheduleTerms(delivery, sign_by, clear_by, rules))
        )
        return testbed.community.round_as(ScheduleRecord, opened.id)
