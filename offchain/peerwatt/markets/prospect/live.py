"""Prospect-theory sharing, live: the provider tries its prices on the members' agents."""

from collections.abc import Sequence

import numpy as np

from peerwatt.markets.prospect.loads import sharing_day
from peerwatt.markets.prospect.maths.day import Prices
from peerwatt.markets.prospect.maths.followers import best_schedule
from peerwatt.markets.prospect.maths.provider import Reach, net_at, search_prices, worth_signing
from peerwatt.markets.prospect.maths.risk_utility import Payoffs
from peerwatt.markets.prospect.options import USUAL_PV_SPREAD, ProspectOptions
from peerwatt.markets.schedule.games import JOIN, MOST_VALUES, Game, Intent, Keys, Situation, Table
from peerwatt.markets.schedule.maths.proposal import Schedule
from peerwatt.model.units import MAX_WH, Floats, Ints


def host(table: Table, options: ProspectOptions) -> Schedule:
    grid, most = Prices(table.grid.retail, table.grid.feed_in), MOST_VALUES // table.timeline.count

    def answers(prices: Prices) -> Floats:
        parts = ([side[first : first + most] for side in prices] for first in range(0, len(prices.buy), most))
        return np.vstack([table.ask("try", len(buy), [*buy, *sell]) for buy, sell in parts])

    reach = Reach(*np.asarray(table.ask(JOIN, 3).any(axis=1)))
    prices, _ = search_prices(grid, reach, answers, options.search, seed=0)
    planned = np.rint(np.clip(table.ask("plan", 1, prices)[0], -MAX_WH, MAX_WH)).astype(np.int64)
    return Schedule.posted(
        worth_signing(grid, prices, planned), buy_prices=prices.buy, sell_prices=prices.sell
    )


class Prosumer:
    def __init__(self, home: Situation, options: ProspectOptions) -> None:
        self._day = day = sharing_day(
            options,
            ("this home",),
            (home.load_wh[None], home.pv_wh[None], home.battery_wh[None]),
            home.grid,
            hours=home.timeline.step / 3_600,
            usual_spread=USUAL_PV_SPREAD,
        )
        self._payoffs, self._attitude, self._schedule = Payoffs(day), options.attitude, day.usual_wh
        self._fallback = home.fallback

    @property
    def intent(self) -> Intent:
        return Intent((self._day.fixed_wh + self._schedule)[0], self._day.net_wh(self._schedule)[0])

    def answer(self, topic: str, values: Floats) -> Sequence[Floats | Ints] | Floats:
        if topic == JOIN:
            return np.array(Reach.of(self._day), dtype=float)
        prices = Prices(*np.split(values.astype(np.int64), 2))
        if topic == "try":
            return net_at(self._payoffs, self._attitude, prices)[:, 0]
        self._schedule = best_schedule(self._payoffs, prices, self._attitude)
        planned, (cost, earning) = self.intent.fed_in, self._fallback
        return [planned * np.where(planned > 0, prices.sell >= earning, prices.buy <= cost)]


_OWN = "gain_exponent loss_aversion weighting_exponent preference flexible_share flexible_limit_kw pv_spread"
GAMES = [
    Game(
        "prospect",
        host,
        Keys(ProspectOptions, ("population", "generations", "patience")),
        Prosumer,
        Keys(ProspectOptions, tuple(_OWN.split())),
    )
]
