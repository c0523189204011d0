"""The members as the reputation game sees them: their forecasts, orders, price ranges and own costs."""

import numpy as np

from peerwatt.markets.reputation.generated import Sites
from peerwatt.markets.reputation.maths.costs import maintenance_cost, operating_cost
from peerwatt.markets.reputation.maths.price_game import Book
from peerwatt.markets.reputation.options import Prosumer, ReputationOptions
from peerwatt.markets.schedule.maths.penalty import ONE
from peerwatt.model.tariff import rows_of
from peerwatt.model.units import MAX_WH, Floats, Ints, to_price
from peerwatt.simulation.battery_plans import BatteryPlans
from peerwatt.simulation.setting import Setting


class Prosumers:
    """Arrays are by member and slot, in Wh, positive when fed in."""

    def __init__(self, setting: Setting, options: ReputationOptions) -> None:
        self._setting, self._options = setting, options
        given = {each.name: each for each in self._options.prosumers}
        rows_of(list(given), setting.members, "reputation.prosumers")
        self._each = [given.get(name) or Prosumer(name=name) for name in setting.members]
        self._batteries = BatteryPlans(setting)

    def next_forecast(self, slots: slice) -> Ints:
        """Return what each expects its meter to show. Call it once for every turn.

        A member's `forecast_error` scales its forecasts of generation and of load by factors with a mean of one.
        """
        setting = self._setting
        expected = np.array(
            [setting.forecast(wh, slots) for wh in (setting.data.pv_wh, setting.data.load_wh)]
        )
        errors = np.array([[each.forecast_error] for each in self._each])
        rng = np.random.default_rng([setting.seed, abs(setting.timeline.part(slots).start)])
        generation, load = np.rint(expected * rng.lognormal(-(errors**2) / 2, errors, expected.shape))
        return np.clip(
            (generation - load).astype(np.int64) + self._batteries.next_turn(slots), -MAX_WH, MAX_WH
        )

    def book(self, slots: slice, forecast: Ints, penalties: Ints, *, charged: bool = True) -> Book:
        """Each member orders its forecast, within the limits of eq. 10."""
        setting, options = self._setting, self._options
        most_sold, most_bought = (
            MAX_WH if kw is None else round(kw * setting.timeline.step / 3.6)
            for kw in (options.max_sell_kw, options.max_buy_kw)
        )
        retail, feed_in = setting.retail[:, slots], setting.feed_in[:, slots]
        feed_in = np.minimum(feed_in, retail)
        highest, lowest = np.array(setting.fallback(slots))
        if charged:
            lowest = np.ceil(setting.levy(slots).gross(lowest)).astype(np.int64)
        lowest = np.minimum(lowest, highest)
        for row, each in enumerate(self._each):
            if each.lowest_price is not None:
                lowest[row] = to_price(each.lowest_price)
            if each.highest_price is not None:
                highest[row] = to_price(each.highest_price)
        orders = np.clip(forecast, -most_bought, most_sold * setting.pays_to_sell(slots, charged=charged))
        return Book(orders, penalties / ONE, lowest, highest, retail, feed_in)

    def own_costs(self) -> tuple[Floats, Floats]:
        """Return each member's cost of operation and of maintenance over the reported slots, in currency."""
        setting, costs = self._setting, self._options.unit_costs
        data, slots = setting.data, setting.reported
        if isinstance(data, Sites):
            wind = data.wind_wh[:, slots]
        else:
            wind = np.rint(data.pv_wh[:, slots] * [[each.wind_share] for each in self._each]).astype(np.int64)
        pv, battery = data.pv_wh[:, slots] - wind, (setting.fed_in_alone - setting.surplus)[:, slots]
        return operating_cost(costs, pv, wind, battery), maintenance_cost(costs, pv, wind)
