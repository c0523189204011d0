"""What keeps a member out of a day-ahead round, whatever its market and its contract's version."""

import math
from collections.abc import Callable
from pathlib import Path

from peerwatt.chain.community.connection import Community
from peerwatt.chain.community.rounds import RoundRecord
from peerwatt.member.joins import Joins
from peerwatt.member.limits import MOST_BUDGET, OwnLimits
from peerwatt.member.risks import Risks, risks_of
from peerwatt.model.delivery import GridPrices
from peerwatt.model.timeline import DAY
from peerwatt.model.units import decimal, to_money

_READINGS_SECONDS = 15 * 60
_ASK = "stay out, or if your tariff has changed, state it with `peerwatt limits`"


class Guard:
    """Attributes:
    default_budget: Holds while the member has stated none.
    """

    default_budget: float | None = None

    def __init__(
        self, community: Community, account: str, folder: Path | None, limits: Callable[[], OwnLimits]
    ) -> None:
        self._community, self._limits = community, limits
        self.joins = Joins(community, account, folder)

    def objection(self, record: RoundRecord, lock: int) -> str | None:
        """Return the first reason not to lock this much in the round, with its mend."""
        if leaves_no_time(self._community, record):
            left = record.readings_by - record.timeline.end
            return f"readings are due {left} seconds after delivery, which is too soon; stay out"
        if other := self.joins.overlapping(record):
            return f"it overlaps round {other}, which this member has joined; stay out"
        if cause := self.beyond_tariff(record):
            return f"{cause}; {_ASK}"
        if lock > (room := self.room(record)):
            return (
                f"it would lock {decimal(lock, 9)}, and {decimal(int(room), 9)} is left of your budget of "
                f"{self._budget():g} a day; lock less, or state more with `peerwatt limits --budget`"
            )
        return None

    def beyond_tariff(self, record: RoundRecord) -> str | None:
        """Return which of the round's prices is worse than the stated tariff, if one is stated."""
        own = self._limits().prices(record.timeline)
        return _beyond_tariff(risks_of(record), own) if own else None

    def room(self, record: RoundRecord, later: int = 0) -> float:
        """Return the billionths that the budget leaves for this round, now or some seconds later."""
        if (budget := self._budget()) is None:
            return math.inf
        joins = self.joins.since(self._community.now + later - DAY)
        used = sum(join.stake for join in joins if join.record.id != record.id)
        return max(to_money(min(budget, MOST_BUDGET), "the budget") - used, 0)

    def _budget(self) -> float | None:
        return self.default_budget if (stated := self._limits().budget) is None else stated


def leaves_no_time(community: Community, record: RoundRecord) -> bool:
    """Whether an honest member could miss the readings' deadline. Rehearsals on a devnet take only seconds."""
    least = 1 if community.node.is_devnet else _READINGS_SECONDS
    return record.readings_by - record.timeline.end < least


def _beyond_tariff(risks: Risks, own: GridPrices) -> str | None:
    """Each price is held against the member's own on the side that costs it money."""
    highest, lowest, spread = own.retail.max(), own.feed_in.min(), (own.retail - own.feed_in).max()
    bounds = []
    if risks.grid:
        for slot, (retail, feed_in) in enumerate(zip(risks.grid.retail, risks.grid.feed_in, strict=True)):
            bounds += [
                (f"its retail price is {{}} in slot {slot}, above your {{}}", 1, retail, own.retail[slot]),
                (
                    f"its feed-in price is {{}} in slot {slot}, below your {{}}",
                    -1,
                    feed_in,
                    own.feed_in[slot],
                ),
            ]
    if risks.band:
        bounds += [
            ("its floor is {}, below your lowest feed-in price of {}", -1, risks.band[0], lowest),
            ("its ceiling is {}, above your highest retail price of {}", 1, risks.band[1], highest),
        ]
    if risks.penalty:
        bounds.append(("its penalty is {}, above your retail price of {}", 1, risks.penalty, highest))
    bounds.append(("its network charge is up to {}, above your spread of {}", 1, risks.max_charge, spread))
    for words, side, asked, most in bounds:
        if side * asked > side * most:
            return words.format(decimal(int(asked), 6), decimal(int(most), 6))
    return None
