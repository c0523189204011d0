"""The operator's side of the wind market, in kWh and currency."""

from collections.abc import Iterable
from datetime import datetime, timedelta

import numpy as np

from peerwatt.chain.keys import parse_address
from peerwatt.chain.markets.wind.record import WindRecord
from peerwatt.chain.markets.wind.terms import Deadlines
from peerwatt.mechanisms.wind.rules import PENALTY, PRICE_CAP, PRICE_FLOOR, SURCHARGE, terms_from
from peerwatt.model.errors import InputError
from peerwatt.model.timeline import DAY, Timeline
from peerwatt.model.units import to_price
from peerwatt.oracle.desk import Desk
from peerwatt.oracle.markets.wind.operator import keep_imbalance_prices, open_call
from peerwatt.oracle.oracle import Oracle
from peerwatt.prosumer.account import Account
from peerwatt.prosumer.wind.views import WindRound, per_slot, round_view


class WindOperator(Account):
    """Opens wind rounds and takes them to their end. It keeps nothing: members post their readings on the chain."""

    def open_round(
        self,
        producer: str,
        start: datetime,
        day_ahead_prices: Iterable[float],
        *,
        farm_kw: float,
        slot: timedelta = timedelta(hours=1),
        notice: timedelta = timedelta(hours=1),
        price_floor: float = PRICE_FLOOR,
        price_cap: float = PRICE_CAP,
        penalty: float = PENALTY,
        surcharge: float = SURCHARGE,
    ) -> WindRound:
        """Publish a round's terms. Readings are due a day after its last slot, and settlement a day later.

        Args:
            producer: The farm's address.
            start: The first slot's start, with its zone.
            day_ahead_prices: One for each slot.
            farm_kw: The farm's capacity.
            slot: Each slot's length.
            notice: The plan is due this long before the start, and the offers twice as long.
            price_floor: The lowest day-ahead or balancing price.
            price_cap: The highest one.
            penalty: What a prosumer pays per kWh that it fails to deliver.
            surcharge: How much wider the balancing spread is for a producer with no reputation.
        """
        if start.tzinfo is None:
            raise InputError(f"the start {start} has no zone; give it one")
        first, step, lead = int(start.timestamp()), int(slot.total_seconds()), int(notice.total_seconds())
        if step < 1 or lead < 1:
            raise InputError("slot and notice must each be a second or more")
        if first - 2 * lead <= self._community.sync().time:
            raise InputError(f"offers for {start} would have closed already; start later, or give less notice")
        prices = [to_price(price, f"the day-ahead price for slot {k}") for k, price in enumerate(day_ahead_prices)]
        timeline = Timeline(first, step, len(prices))
        terms = terms_from(farm_kw, step, price_floor, price_cap, penalty, surcharge)
        deadlines = Deadlines(first - 2 * lead, first - lead, timeline.end + DAY, timeline.end + 2 * DAY)

        desk = Desk(self._community, self._key)
        call = open_call(desk, parse_address(producer, "producer"), terms, timeline, deadlines, np.array(prices))
        return round_view(self._community.round_as(WindRecord, Oracle(desk).open(call).id))

    def advance(self, round: WindRound | int, imbalance_prices: Iterable[float] | None = None) -> str:
        """Do all that can be done for a round now, and return its stage.

        Call it once the plan is posted and before the start, and then after delivery, with the imbalance price
        of each slot, until the round is `settled`.
        """
        desk, round_id = Desk(self._community, self._key), round.id if isinstance(round, WindRound) else round
        self._community.sync()
        record = self._community.round_as(WindRecord, round_id)
        if imbalance_prices is not None and not record.report and not record.finished:
            keep_imbalance_prices(desk, record, per_slot(record, imbalance_prices, to_price, "the imbalance price"))
        return Oracle(desk).advance(round_id).stage.name.lower()
