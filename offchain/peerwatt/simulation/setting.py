"""What a market is given to play with."""

import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from tqdm import tqdm

from peerwatt.homes.battery import COMMUNITY_BATTERY, Batteries, Battery
from peerwatt.homes.forecasts import FORECASTS, past_days
from peerwatt.homes.home import Home, Outlook
from peerwatt.model.delivery import GridPrices
from peerwatt.model.errors import InputError
from peerwatt.model.levy import Levy
from peerwatt.model.tariff import Tariff, rows_of
from peerwatt.model.timeline import DAY
from peerwatt.model.units import MONEY_UNIT, Bools, Floats, Ints
from peerwatt.readers.prices.tariffs import prices_under
from peerwatt.simulation.billing import grid_bills
from peerwatt.simulation.feeder.wiring import Wiring
from peerwatt.simulation.period import Period
from peerwatt.simulation.source import Source
from peerwatt.simulation.testbed import Testbed

_MAX_SLOT_VALUE = 2**52


@dataclass(frozen=True, eq=False)
class Outsider:
    """A seller that is no member, and lies beyond the feeder's grid connection. Arrays are by slot of one round.

    `grid_price` is what it would have got for the same energy without the market.
    """

    name: str
    traded: Ints
    payments: Ints
    grid_price: Ints


class Charging:
    """A network charge; this one is nil. Arrays are by member and by slot of one round."""

    def bounds(self, slots: slice) -> tuple[int, int]:
        """Return the largest charge and the largest rebate, in millionths per kWh sold."""
        return 0, 0

    def charges(
        self, slots: slice, traded: Ints, payments: Ints, fed_in: Ints, fed_in_alone: Ints
    ) -> list[int]:
        """Return what each member pays the network operator for the round, within those bounds."""
        return [0] * len(traded)

    def outsider_charge(self, slots: slice, seller: Outsider) -> int:
        """Return the same for an outsider."""
        return 0

    def shares(self) -> tuple[float, float]:
        """Return the likely and the largest share of a member's revenue that the charge takes."""
        return 0, 0


@dataclass(frozen=True)
class Turn:
    """One round: its slots in the data, and its columns in the outcome, or None during the warm-up."""

    slots: slice
    columns: slice | None


@dataclass(eq=False)
class Setting:
    """Arrays are by member and by slot of `data`, which starts before the reported slots.

    Attributes:
        retail, feed_in: Each member's tariff, in millionths per kWh.
        testbed: The chain to play on, with all members admitted; None to play on paper.
        fallback: What each member expects a kWh to cost and to earn in some slots if it does not trade.
        wiring: The feeder, if there is one.
        charging: What a market asks for the network charge of each round.
    """

    period: Period
    source: Source
    tariff: Tariff
    battery: Batteries
    mechanism: str
    forecast_method: str
    currency: str
    progress: bool = False

    def __post_init__(self) -> None:
        self.seed, (self.data, self.warm_up, self.reported) = self.source.seed, self.period
        if self.battery.community_kwh:
            self.data = self.data.with_idle(COMMUNITY_BATTERY)
        self.members, self.timeline = self.data.members, self.data.timeline
        self.surplus = self.data.surplus_wh
        self.retail, self.feed_in = self._tariffs(self.tariff)
        self.batteries = self._batteries(self.battery)
        self.testbed: Testbed | None = None
        self.charging = Charging()
        self.wiring: Wiring | None = None
        self.fallback: Callable[[slice], tuple[Ints, Ints]] = lambda at: (
            self.retail[:, at],
            self.feed_in[:, at],
        )
        dearest = max(int(np.abs(self.retail).max()), int(np.abs(self.feed_in).max()))
        if int(np.abs(self.surplus).max()) * dearest > _MAX_SLOT_VALUE:
            raise InputError("one member's energy in one slot is worth over 4.5 million; check the units")

    def turns(self, round_slots: int | None = None) -> Iterator[Turn]:
        """Yield the rounds to play, under a progress bar: one a day, or as many as it takes to fit them."""
        rounds = [*self._rounds(self.warm_up, round_slots), *self._rounds(self.reported, round_slots)]
        shown = self.progress and sys.stderr.isatty()
        for slots in tqdm(
            rounds, unit=" rounds", desc=self.mechanism, delay=1, leave=False, disable=not shown
        ):
            first = slots.start - self.reported.start
            if first == 0 and self.testbed:
                self.testbed.start_counting()
            yield Turn(slots, slice(first, slots.stop - self.reported.start) if first >= 0 else None)

    def forecast(self, series: Ints, slots: slice) -> Ints:
        """Return what is expected of a series before the first of `slots`."""
        return FORECASTS[self.forecast_method](series, slots, DAY // self.timeline.step)

    def outlooks(self, slots: slice) -> list[Outlook]:
        """Return what each home expects until a day after a round, so that no battery is emptied at its end."""
        horizon = slice(slots.start, min(slots.stop + DAY // self.timeline.step, self.reported.stop))
        rows = zip(
            self.forecast(self.surplus, horizon),
            self.retail[:, horizon],
            np.minimum(self.feed_in[:, horizon], self.retail[:, horizon]),
            past_days(self.surplus, horizon, DAY // self.timeline.step)
            if self.forecast_method == "quantile"
            else [None] * len(self.members),
            strict=True,
        )
        return [Outlook(*row) for row in rows]

    def grid_prices(self, slots: slice) -> GridPrices:
        """A round has one tariff for gaps: the members' worst, so that missing a trade pays for nobody."""
        retail, feed_in = self.retail[:, slots].max(axis=0), self.feed_in[:, slots].min(axis=0)
        return GridPrices(retail, np.minimum(feed_in, retail), *self.charging.bounds(slots))

    def levy(self, slots: slice) -> Levy:
        """Return the network charge that a seller must expect."""
        return Levy(self.charging.bounds(slots)[0], self.charging.shares()[0])

    def pays_to_sell(self, slots: slice, *, charged: bool = True) -> Bools:
        """Tell by member and slot whether even the best price, less the network charge, matches the feed-in tariff."""
        best = self.retail[:, slots].max(axis=0)
        return (self.levy(slots).net(best) if charged else best) >= self.feed_in[:, slots]

    def blank(self) -> Ints:
        """Return zeros by member and reported slot."""
        return np.zeros_like(self.surplus[:, self.reported])

    def grid_bills(self, fed_in: Ints) -> list[int]:
        """Return the suppliers' bills for energy by member and reported slot."""
        return grid_bills(fed_in, self.retail[:, self.reported], self.feed_in[:, self.reported])

    def by_member(self, values: Floats) -> dict[str, float]:
        return dict(zip(self.members, values.tolist(), strict=True))

    def money(self, billionths: float) -> str:
        """Return an amount as people read it."""
        return f"{billionths / MONEY_UNIT:z,.2f} {self.currency}".strip()

    def per(self, unit: str) -> str:
        """Return an axis label such as `$ per kWh`."""
        return f"{self.currency or 'money'} per {unit}"

    @cached_property
    def fed_in_alone(self) -> Ints:
        """What the meters show with no market, when each home runs its battery for itself."""
        fed_in, homes = self.surplus.copy(), [Home(battery) for battery in self.batteries]
        for slots in (
            (*self._rounds(self.warm_up), *self._rounds(self.reported)) if any(self.batteries) else ()
        ):
            for row, (home, outlook) in enumerate(zip(homes, self.outlooks(slots), strict=True)):
                surplus = self.surplus[row, slots]
                fed_in[row, slots] = home.live(outlook, surplus, np.zeros_like(surplus))
        return fed_in

    def _rounds(self, slots: slice, round_slots: int | None = None) -> Iterator[slice]:
        for part in self.timeline.part(slots).rounds(round_slots):
            yield slice(slots.start + part.start, slots.start + part.stop)

    def _tariffs(self, tariff: Tariff) -> tuple[Ints, Ints]:
        played = self.timeline.part(slice(self.warm_up.start, None))
        retail, feed_in = prices_under(tariff, played, self.members)
        history = ((0, 0), (self.warm_up.start, 0))
        return np.pad(retail, history, "edge"), np.pad(feed_in, history, "edge")

    def _batteries(self, wanted: Batteries) -> list[Battery | None]:
        battery = Battery.of(wanted, self.timeline.step)
        owners = set(rows_of(wanted.members, self.members, "battery.members"))
        batteries = [battery if row in owners else None for row in range(len(self.members))]
        if wanted.community_kwh:
            common = wanted.model_copy(update={"kwh": wanted.community_kwh, "kw": None})
            batteries[self.members.index(COMMUNITY_BATTERY)] = Battery.of(common, self.timeline.step)
        return batteries
