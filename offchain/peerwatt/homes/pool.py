"""Batteries that follow the community. Energy is Wh per slot; a flow is what a battery gives, or takes if negative."""

from collections.abc import Sequence

import numpy as np

from peerwatt.homes.battery import Battery, Plan
from peerwatt.homes.forecasts import weights
from peerwatt.homes.home import Outlook
from peerwatt.model.units import Floats, Ints

PLAN_DAYS = 14
"""A plan allows for each of so many past days coming again."""


def spread(wanted: float, surplus: Floats | Ints, most: Floats) -> Floats:
    """Return flows that come as near to `wanted` as they can, with the `most` that each can do in that direction.

    Each battery first covers its own home's `surplus` or shortage. The rest goes by the room that is left.
    """
    sign = 1 if wanted > 0 else -1
    own = np.minimum(np.maximum(-sign * surplus, 0), most)
    wanted, at_home, at_most = abs(wanted), own.sum(), most.sum()
    if wanted >= at_most:
        return sign * most
    if wanted < at_home:
        return sign * wanted / at_home * own
    return sign * (own + (wanted - at_home) / (at_most - at_home) * (most - own))


def as_one(batteries: Sequence[Battery]) -> Battery:
    """They must be equally efficient."""
    capacity_wh, slot_wh = (
        sum(each) for each in zip(*((b.capacity_wh, b.slot_wh) for b in batteries), strict=True)
    )
    return Battery(capacity_wh, slot_wh, batteries[0].efficiency)


class Pool:
    """Arrays are by battery. All start empty."""

    def __init__(self, batteries: Sequence[Battery]) -> None:
        self._one = as_one(batteries)
        self._capacity, self._slot_wh = np.array([(each.capacity_wh, each.slot_wh) for each in batteries]).T
        self.stored = np.zeros(len(batteries))

    def follow(self, own: Ints, community: Ints, outlook: Outlook | None = None) -> Floats:
        """Go through slots with the surplus of each battery's home and of the community, and return the flows.

        They hold the community's net flow at zero, unless the prices of an `outlook` make a plan worth having.
        """
        plan, efficiency = outlook and self._plan(outlook, len(community)), self._one.efficiency
        flows = np.empty(own.shape)
        for slot, surplus in enumerate(community.tolist()):
            wanted = plan.flow(slot, float(self.stored.sum()), surplus) if plan else -surplus
            room = self.stored * efficiency if wanted > 0 else (self._capacity - self.stored) / efficiency
            # A plan counts on the power of all, so under one they fill and empty together.
            first = -wanted * room / max(room.sum(), 1) if plan else own[:, slot]
            flows[:, slot] = flow = spread(wanted, first, np.minimum(room, self._slot_wh))
            drawn = flow / efficiency if wanted > 0 else flow * efficiency
            self.stored = np.clip(self.stored - drawn, 0, self._capacity)
        return flows

    def _plan(self, outlook: Outlook, slots: int) -> Plan | None:
        retail, feed_in = outlook.retail, np.minimum(outlook.feed_in, outlook.retail)
        storing_pays = retail[0] * self._one.efficiency**2 > feed_in[0]
        if storing_pays and not np.ptp(retail) and not np.ptp(feed_in):
            return None
        if outlook.past is None:
            return Plan(self._one, outlook.surplus, retail, feed_in)
        plans = [Plan(self._one, surplus, retail, feed_in) for surplus in outlook.past[:PLAN_DAYS]]
        return Plan.hedged(plans, weights(len(plans)), slots)
