"""A simulated community's batteries, when they follow it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from peerwatt.homes.battery import Battery
from peerwatt.homes.forecasts import past_days
from peerwatt.homes.home import Outlook
from peerwatt.homes.pool import Pool
from peerwatt.markets.sharing.maths.claims import losses
from peerwatt.model.errors import InputError
from peerwatt.model.timeline import DAY
from peerwatt.model.units import Bools, Ints, to_price
from peerwatt.simulation.setting import Setting


@dataclass(frozen=True, eq=False)
class Lending:
    """Arrays are by reported slot: `fed_in` by member, and the others by owner, as `losses` gives them."""

    fed_in: Ints
    owners: list[int]
    loss: Ints
    extra_wh: Ints
    wear: int


def lend(setting: Setting, present: Bools, retail: Ints, feed_in: Ints) -> Lending:
    """Given who takes part in each slot, and the community's tariff."""
    owners, reported = [row for row, each in enumerate(setting.batteries) if each], setting.reported
    if not owners:
        raise InputError(
            'battery.control = "community" has no battery; give --battery-kwh or battery.community_kwh'
        )
    for row in (row for row in owners if not present[row, reported].all()):
        raise InputError(
            f"the battery of '{setting.members[row]}' cannot follow the community on days on which it takes no part; "
            "play other days, or leave it out of battery.members"
        )
    fed_in, batteries = setting.surplus.copy(), [each for each in setting.batteries if each]
    fed_in[owners] += flows(
        setting, batteries, fed_in[owners], (fed_in * present).sum(axis=0), retail, feed_in
    )
    homes = (setting.surplus, fed_in, setting.fed_in_alone, setting.retail, setting.feed_in)
    loss, extra_wh = losses(*(each[owners, reported] for each in homes))
    return Lending(fed_in[:, reported], owners, loss, extra_wh, to_price(setting.battery.wear))


def flows(
    setting: Setting, batteries: Sequence[Battery], own: Ints, community: Ints, retail: Ints, feed_in: Ints
) -> Ints:
    """Return what each battery gives in each slot of the data. A day is planned with the next one in view."""
    pool, given, day_slots = Pool(batteries), np.zeros_like(own), DAY // setting.timeline.step
    for day in setting.timeline.days():
        if day.start >= setting.warm_up.start:
            horizon, series = slice(day.start, min(day.stop + day_slots, len(community))), community[None]
            past = None if setting.forecast_method == "perfect" else past_days(series, horizon, day_slots)[0]
            outlook = Outlook(setting.forecast(series, horizon)[0], retail[horizon], feed_in[horizon], past)
            given[:, day] = np.rint(pool.follow(own[:, day], community[day], outlook))
    return given
