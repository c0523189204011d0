"""A simulated community's sharing: over the whole run, and as its members expect it beforehand."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from peerwatt.markets.sharing.maths.claims import claimed, claims, share_and_pay
from peerwatt.markets.sharing.maths.fallback import fallback
from peerwatt.markets.sharing.maths.rule import BUY_PRICE, SELL_PRICE, WHOLE, Prices, price_of, worth
from peerwatt.markets.sharing.options import SharingOptions
from peerwatt.markets.sharing.pooling import Lending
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
        claimed, paid: By battery's owner and period, in Python's integers.
    """

    prices: Prices
    brought: Ints
    wh: Floats
    payments: Ints
    spared: Ints
    volume_wh: Floats
    received: list[int]
    fees: int
    claimed: Ints
    paid: Ints


class Sharer:
    """The community's tariff, of which `mid` is the middle, is the median of its members' in each slot."""

    def __init__(self, setting: Setting, options: SharingOptions) -> None:
        self._setting, self._options, timeline = setting, options, setting.timeline
        count, days = len(setting.members), timeline.days()
        self.tariff = [np.median(each, axis=0).astype(np.int64) for each in (setting.retail, setting.feed_in)]
        self._prices, self._places = (
            options.prices(timeline, *self.tariff),
            options.places(count, self._rows_of),
        )
        present = options.present(count, self._rows_of, [timeline.time(day.start).date() for day in days])
        self.present = self._buys = self._sells = np.repeat(
            present, [day.stop - day.start for day in days], axis=1
        )
        if options.sit_out:
            self._buys = self._buys & (self._prices.buy <= setting.retail)
            self._sells = self._sells & (self._prices.sell >= setting.feed_in)
        self._periods = options.periods(timeline.part(setting.reported))

    def fallback(self, slots: slice) -> tuple[Ints, Ints]:
        """Return what a kWh that is not traded would cost and earn each member, by the shares of the forecasts."""
        setting = self._setting
        return fallback(
            setting.forecast(setting.fed_in_alone, slots),
            self._prices.part(slots),
            self._places,
            (setting.retail[:, slots], setting.feed_in[:, slots]),
            (self._buys[:, slots], self._sells[:, slots]),
        )

    def share(self, net: Ints, lending: Lending | None = None) -> Shared:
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
        names, places, count, billed = list(setting.members), self._places, len(net), []
        if lending:
            names += [f"the battery of {names[row]}" for row in lending.owners]
            places = self._options.places(len(names), self._rows_of, range(count, len(names)))
            prices = self._with_room(prices, net)
        asked, paid = np.zeros((2, len(names) - count, len(self._periods)), object)
        for number, period in enumerate(self._periods):
            readings, days = net[:, period], timeline.part(period).days()
            if lending:
                owed = claims(lending.loss[:, period], lending.extra_wh[:, period], lending.wear, days)
                readings, asked[:, number] = np.vstack([readings, owed]), list(map(claimed, owed))
            own = (readings, prices.part(period), places)
            sharing = share_and_pay(readings, days, *own[1:])
            shared, rates = sharing.shared[:count], sharing.rates[0]
            wh[:, period], volume[period], fees = shared / WHOLE, sharing.volume / WHOLE, fees + sharing.fees
            billed.append(rates)
            for money, price in ((payments, price_of(net[:, period], rates)), (spared, tariff[:, period])):
                for day in days:
                    money[:, period][:, day] = np.diff(
                        worth(shared[:, day], price[:, day], np.cumsum), prepend=0
                    )
            amounts = sharing.amounts.sum(axis=1).tolist()
            if setting.testbed:
                amounts = settle_on_chain(setting.testbed, names, timeline.part(period), *own)
            received += np.array(amounts[:count], object)
            paid[:, number] = amounts[count:]
        buy, sell = np.vstack(billed)[:, [BUY_PRICE, SELL_PRICE]].T
        prices = replace(prices, buy=buy, sell=sell)
        return Shared(prices, net, wh, payments, spared, volume, received.tolist(), fees, asked, paid)

    def _with_room(self, prices: Prices, net: Ints) -> Prices:
        """Prices may move until they reach the tariff of the first member that takes part."""
        retail, feed_in = (
            each[:, self._setting.reported] for each in (self._setting.retail, self._setting.feed_in)
        )
        return prices.up_to(
            np.where(net < 0, retail, retail.max(axis=0)).min(axis=0),
            np.where(net > 0, feed_in, feed_in.min(axis=0)).max(axis=0),
        )

    def _brought(self, net: Ints, slots: slice) -> Ints:
        return net * np.where(net > 0, self._sells[:, slots], self._buys[:, slots])

    def _rows_of(self, names: Sequence[str], key: str) -> list[int | None]:
        return [*rows_of(names, self._setting.members, key)] if names else []
