"""Takes a mechanism's proposals through signing, cuts and settlement, and keeps the bills."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from peerwatt.markets.schedule.files import proposal_csv
from peerwatt.markets.schedule.limits import member_limits
from peerwatt.markets.schedule.maths.lines import Rules
from peerwatt.markets.schedule.maths.penalty import Scoring, Standing
from peerwatt.markets.schedule.maths.proposal import Schedule, check_table
from peerwatt.markets.schedule.maths.settlement import Clearing, mean_prices
from peerwatt.markets.schedule.venues import OnChain, Paper, Settlement
from peerwatt.model.timeline import Timeline
from peerwatt.model.units import MAX_PRICE, MAX_WH, Ints, sold_and_bought
from peerwatt.simulation.billing import whole_bills
from peerwatt.simulation.outcome import Outcome
from peerwatt.simulation.setting import Setting, Turn


@dataclass(frozen=True, eq=False)
class PlayedRound:
    """`declined` gives the reason by member's row. `bills` are whole, with the supplier's."""

    turn: Turn
    clearing: Clearing
    declined: dict[int, str]
    fed_in: Ints
    fed_in_alone: Ints
    settlement: Settlement
    bills: list[int]


class Venue:
    """For each of `setting.turns()`, call `propose` and then `settle`; at the end, `outcome`.

    Arrays are by member and by slot of the turn, in whole Wh (positive when fed in) and millionths per kWh.

    Args:
        aside: Play a case for comparison: on paper, and without the network charge.
        newcomer: On paper, the standing that all start from, and so the rule of their penalties.

    Attributes:
        played: The rounds that count, so without the warm-up.
    """

    def __init__(self, setting: Setting, *, aside: bool = False, newcomer: Standing | None = None) -> None:
        self._setting, self._aside = setting, aside
        testbed = None if aside else setting.testbed
        self._rounds = OnChain(testbed, setting.members) if testbed else Paper(setting.members, newcomer)
        self.played: list[PlayedRound] = []
        self._proposals: list[tuple[Timeline, Schedule]] = []

    def standings(self) -> list[Standing]:
        """Return each member's demerits so far."""
        return self._rounds.standings()

    def penalties(self, scoring: Scoring) -> Ints:
        """Return each member's penalty for the next round, in millionths."""
        return np.array([standing.penalty(scoring) for standing in self.standings()], dtype=np.int64)

    def propose(
        self,
        turn: Turn,
        schedule: Schedule,
        planned: Ints,
        *,
        min_sell_price: Ints | None = None,
        max_buy_price: Ints | None = None,
    ) -> Clearing:
        """Offer each member its line, and return what is traded once those who decline are cut out.

        Args:
            turn: The round. Its grid prices are `setting.grid_prices(turn.slots)`.
            schedule: The operator's proposal.
            planned: The net energy that each member itself expects to feed in. It signs for no more than that,
                on neither side, and is scored on no other forecast.
            min_sell_price: The least that each member takes; by default its own feed-in tariff.
            max_buy_price: The most that it pays; by default its own retail price.
        """
        setting, slots = self._setting, turn.slots
        timeline, grid = setting.timeline.part(slots), setting.grid_prices(slots)
        floor = setting.feed_in[:, slots] if min_sell_price is None else min_sell_price
        ceiling = setting.retail[:, slots] if max_buy_price is None else max_buy_price
        self._shape = (len(setting.members), timeline.count)
        check_table("quantities", schedule.quantities, self._shape, MAX_WH)
        limits = member_limits(
            timeline,
            grid,
            check_table("planned", planned, self._shape, MAX_WH),
            check_table("min_sell_price", floor, self._shape, MAX_PRICE),
            check_table("max_buy_price", ceiling, self._shape, MAX_PRICE),
        )
        self._turn, self._rules = turn, Rules.of(setting.mechanism, grid, schedule)
        self._clearing, self._declined = self._rounds.clear(timeline, schedule, self._rules, limits)
        if turn.columns:
            self._proposals.append((timeline, schedule))
        return self._clearing

    def settle(
        self, fed_in: Ints, *, generation: Ints | None = None, alone: Ints | None = None
    ) -> PlayedRound:
        """Settle the proposed round on the meters, with the network charge and any penalties.

        Args:
            fed_in: What the meters show.
            generation: What they show of it, for a scored round; by default the data's PV.
            alone: What they would show without the market; by default `setting.fed_in_alone`.
        """
        setting, slots, clearing = self._setting, self._turn.slots, self._clearing
        readings = check_table("fed_in", fed_in, self._shape, MAX_WH)
        if self._rules.scored:
            generation = setting.data.pv_wh[:, slots] if generation is None else generation
            readings = np.hstack([fed_in, check_table("generation", generation, self._shape, MAX_WH)])
        alone = setting.fed_in_alone[:, slots] if alone is None else alone
        charges = [0] * len(fed_in)
        if not self._aside:
            charges = setting.charging.charges(slots, clearing.fills, clearing.paid, fed_in, alone)

        settlement = self._rounds.settle(readings, charges)

        tariff = setting.retail[:, slots], setting.feed_in[:, slots]
        bills = whole_bills(settlement.money, clearing.fills, fed_in, *tariff)
        played = PlayedRound(self._turn, clearing, self._declined, fed_in, alone, settlement, bills)
        if self._turn.columns:
            self.played.append(played)
        return played

    def outcome(self) -> Outcome:
        """Return the trades and bills of the whole run. A provider's loss counts as subsidy."""
        played = self.played
        fills = np.hstack([each.clearing.fills for each in played])
        paid = np.hstack([each.clearing.paid for each in played])
        alone = np.hstack([each.fed_in_alone for each in played])
        sold, bought = sold_and_bought(fills, 0)
        return Outcome(
            traded=fills,
            payments=paid,
            fed_in=np.hstack([each.fed_in for each in played]),
            fed_in_alone=alone,
            prices=mean_prices(fills, paid),
            bills=[sum(bills) for bills in zip(*(each.bills for each in played), strict=True)],
            grid_only_bills=self._setting.grid_bills(alone),
            subsidy=max(-sum(each.settlement.provider for each in played), 0),
            traded_wh=int(np.minimum(sold, bought).sum()),
            notes=self._notes(),
            files={"schedule.csv": partial(proposal_csv, self._setting.members, self._proposals)},
            summary={"declined_lines": sum(len(each.declined) for each in played)},
        )

    def _notes(self) -> list[str]:
        declined = [(each.turn, *item) for each in self.played for item in each.declined.items()]
        if not declined:
            return []
        turn, row, reason = declined[0]
        day = self._setting.timeline.time(turn.slots.start).date()
        first = f"first by {self._setting.members[row]} on {day}: {reason}"
        return [f"Members declined {len(declined):,} of their lines and used the grid instead, {first}."]
