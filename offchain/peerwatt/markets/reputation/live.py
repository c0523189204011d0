"""The reputation game, live: the oracle posts each side's mean quote, and the members' agents answer with theirs."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from pydantic import Field

from peerwatt.markets.reputation.maths.matching import match
from peerwatt.markets.reputation.maths.price_game import Book, Crowd, PriceGame, in_market
from peerwatt.markets.reputation.options import Power, Prosumer
from peerwatt.markets.reputation.prosumers import within_limits
from peerwatt.markets.schedule.games import JOIN, Game, Intent, Keys, Situation, Table
from peerwatt.markets.schedule.maths.penalty import ONE
from peerwatt.markets.schedule.maths.proposal import Schedule
from peerwatt.model.settings import Settings
from peerwatt.model.units import MAX_WH, Floats, Ints, to_price

_MOST_TURNS, _AT_REST = 60, 0.1
"""A turn halves the distance to the equilibrium. Quotes rest once they move less than this, in millionths."""


class Terms(Prosumer):
    name: str = Field("this home", min_length=1)
    max_sell_kw: Power | None = None
    max_buy_kw: Power | None = None


def host(table: Table, _: Settings) -> Schedule:
    forecast, orders = np.rint(np.clip(table.ask(JOIN, 2), -MAX_WH, MAX_WH)).astype(np.int64)
    quotes = _settle(table, orders, "open")
    if table.penalties.any():
        quotes = _settle(table, orders, "open-scored")
    # A quote beyond the grid's prices would void the whole schedule.
    matches = match(
        orders,
        np.clip(np.rint(quotes), table.grid.feed_in, table.grid.retail).astype(np.int64),
        table.demerits,
    )
    return Schedule(
        quantities=matches.energy_wh, payments=matches.money, scoring=table.scoring, forecast=forecast
    )


def _settle(table: Table, orders: Ints, opening: str) -> Floats:
    (quotes,) = table.ask(opening, 1)
    crowd = Crowd.of(orders, quotes)
    trading = in_market(orders, quotes, crowd.crossing)
    for _ in range(_MOST_TURNS):
        asks, bids = ((trading * quotes * side).sum(axis=0) for side in (orders > 0, orders < 0))
        means = (asks / np.maximum(crowd.supply, 1), bids / np.maximum(crowd.demand, 1))
        last, (quotes,) = quotes, table.ask("quote", 1, [*crowd, *means])
        if np.abs(quotes - last).max() < _AT_REST:
            break
    return quotes


class Trader:
    """It plays once as if nobody had a penalty, since it may quote no keener with one."""

    def __init__(self, home: Situation, terms: Terms) -> None:
        forecast, grid = home.pv_wh - home.load_wh + home.battery_wh, home.grid
        self.intent, self._penalty = Intent(home.load_wh, forecast), home.penalty / ONE
        cost, earning = home.fallback
        lowest, highest = (
            tariff if own is None else np.full_like(tariff, to_price(own))
            for own, tariff in ((terms.lowest_price, earning), (terms.highest_price, cost))
        )
        orders = within_limits(forecast[None], terms.max_sell_kw, terms.max_buy_kw, home.timeline.step)
        orders = np.where(earning > grid.retail, np.minimum(orders, 0), orders)
        self._book = Book(orders, np.zeros(1), lowest, highest, grid.retail, grid.feed_in)
        self._quotes = self._usual = self._book.price_ranges[1]

    def answer(self, topic: str, values: Floats) -> Sequence[Floats | Ints] | Floats:
        if topic == JOIN:
            return [self.intent.fed_in, self._book.orders_wh[0]]
        if topic == "open-scored":
            self._book, self._usual = replace(self._book, penalties=np.array([self._penalty])), self._quotes
        if topic != "quote":
            return np.rint(self._book.price_ranges[1])
        crossing, supply, demand, ask, bid = values
        game = PriceGame(self._book, Crowd(crossing, supply, demand), self._usual)
        self._quotes = game.quotes(game.reply_to(np.where(game.side > 0, bid, ask)))
        return self._quotes


_OWN = ("lowest_price", "highest_price", "max_sell_kw", "max_buy_kw")
GAMES = [Game("reputation", host, Keys(Settings, ()), Trader, Keys(Terms, _OWN), fewest=3)]
