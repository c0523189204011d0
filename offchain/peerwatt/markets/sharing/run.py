"""A simulated community's sharing: over the whole run, and as its members expect it beforehand."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from peerwatt.markets.sharing.maths.rule import (
    BUY_SHARE,
    SELL_SHARE,
    WHOLE,
    Prices,
    price_of,
    share_period,
    worth,
)
from peerwatt.markets.sharing.options import SharingOptions
from peerwatt.markets.sharing.venues import settle_on_chain
from peerwatt.model.tariff import rows_of
from peerwatt.model.units import Floats, Ints
from peerwatt.simulation.setting import Setting


@dataclass(frozen=True, eq=False)
class Shared:
    """Arrays are by member and reported slot.

    Attributes:
        brought: The Wh with which each member takes part.
        wh: What it sells of that, or buys if negative; not whole.
        payments: What it receives. A slot is less than a billionth from exact, and a day sums to its amount.
        spared: What its supplier would have paid it for the same energy.
        volume_wh: By slot, what changes hands.
        received: By member, the sum of its amounts.
    """

    prices: Prices
    brought: Ints
    wh: Floats
    payments: Ints
    spared: Ints
    volume_wh: Floats
    received: list[int]
    fees: int


class Sharer:
    """The community's tariff, of which `mid` is the middle, is the median of its members' in each slot."""

    def __init__(self, setting: Setting, options: SharingOptions) -> None:
        self._setting, self._options, timeline = setting, options, setting.timeline
        count, days = len(setting.members), timeline.days()
        tariff = (np.median(each, axis=0).astype(np.int64) for each in (setting.retail, setting.feed_in))
        self._prices, self._places = options.prices(timeline, *tariff), options.places(count, self._rows_of)
        present = options.present(count, self._rows_of, [timeline.time(day.start).date() for day in days])
        self._buys = self._sells = np.repeat(present, [day.stop - day.start for day in days], axis=1)
        if options.sit_out:
            self._buys = self._buys & (self._prices.buy <= setting.retail)
            self._sells = self._sells & (self._prices.sell >= setting.feed_in)
        self._periods = options.periods(timeline.part(setting.reported))

    def fallback(self, slots: slice) -> tuple[Ints, Ints]:
        """Return what a kWh that is not traded would cost and earn each member, by the shares of the forecasts."""
        setting, prices = self._setting, self._prices.part(slots)
        expected = self._brought(setting.forecast(setting.fed_in_alone, slots), slots)
        sharing = share_period(expected, [slice(None)], prices, self._places)
        rates, retail, feed_in = (
            sharing.rates[self._places.group],
            setting.retail[:, slots],
            setting.feed_in[:, slots],
        )
        # Under the static key a buyer's share depends on its own shortage.
        covered = np.where(
            expected < 0,
            sharing.shared / np.minimum(expected, -1),
            rates[..., BUY_SHARE] * (self._places.portion is None),
        )
        cost = retail + np.rint(
            covered / WHOLE * self._buys[:, slots] * np.minimum(prices.buy - retail, 0)
        ).astype(np.int64)
        gain = rates[..., SELL_SHARE] / WHOLE * self._sells[:, slots] * np.maximum(prices.sell - feed_in, 0)
        return cost, np.minimum(feed_in + np.rint(gain).astype(np.int64), cost)

    def share(self, net: Ints) -> Shared:
        """Bill the reported slots period by period, on the setting's chain if it has one."""
        setting, reported = self._setting, self._setting.reported
        timeline, prices, net = (
            setting.timeline.part(reported),
            self._prices.part(reported),
            self._brought(net, reported),
        )
        tariff = np.where(net > 0, setting.feed_in[:, reported], setting.retail[:, reported])
        wh, volume, payments, spared = (
            np.zeros(net.shape),
            np.zeros(timeline.count),
            setting.blank(),
            setting.blank(),
        )
        received, fees = np.zeros(len(net), object), 0
        for period in self._periods:
            own, days = (net[:, period], prices.part(period), self._places), timeline.part(period).days()
            sharing = share_period(own[0], days, *own[1:])
            wh[:, period], volume[period], fees = (
                sharing.shared / WHOLE,
                sharing.volume / WHOLE,
                fees + sharing.fees,
            )
            for money, price in ((payments, price_of(own[0], sharing.rates[0])), (spared, tariff[:, period])):
                for day in days:
                    money[:, period][:, day] = np.diff(
                        worth(sharing.shared[:, day], price[:, day], np.cumsum), prepend=0
                    )
            amounts = sharing.amounts.sum(axis=1).tolist()
            if setting.testbed:
                amounts = settle_on_chain(setting.testbed, setting.members, timeline.part(period), *own)
            received += np.array(amounts, object)
        return Shared(prices, net, wh, payments, spared, volume, received.tolist(), fees)

    def _brought(self, net: Ints, slots: slice) -> Ints:
        return net * np.where(net > 0, self._sells[:, slots], self._buys[:, slots])

    def _rows_of(self, names: Sequence[str], key: str) -> list[int | None]:
        return [*rows_of(names, self._setting.members, key)] if names else []
