"""When a live oracle opens rounds, and at what grid prices."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from peerwatt.billing.options import InvoiceOptions
from peerwatt.chain.community.offices import DEVNET_PACE, Pace
from peerwatt.chain.community.rounds import RoundRecord
from peerwatt.chain.community.settlement import Delivery
from peerwatt.chain.node.rpc import is_loopback
from peerwatt.model.delivery import GridPrices
from peerwatt.model.plugins import default
from peerwatt.model.settings import Price, Settings
from peerwatt.model.tariff import Tariff
from peerwatt.model.timeline import DAY, MAX_SLOTS, Timeline
from peerwatt.model.units import to_price
from peerwatt.readers.prices.tariffs import prices_under
from peerwatt.readers.times.zones import parse_zone

ORIGIN = r"^https?://([A-Za-z0-9.-]+|\[::1\])(:[0-9]{1,5})?$"
_STAGES = 3
_MOST_OPEN_ROUNDS = 48
_WEEK = 7 * DAY


@dataclass(frozen=True)
class Opening:
    """`deadlines` holds the close, and the ends of the three stages that may follow before delivery."""

    mechanism: str
    deadlines: tuple[int, ...]
    delivery: Delivery


def _origin(url: str) -> str:
    origin = url.lower().rstrip("/").removesuffix(":443")
    if origin and not (re.fullmatch(ORIGIN, origin) and (origin.startswith("https:") or is_loopback(origin))):
        raise ValueError("give https:// and a host, with no path")
    return origin


class Timetable(Settings):
    """The keys at the top of the operator's file."""

    version: Literal[1] = Field(1, description="the format of this file")
    mechanism: str = Field(default("mechanism"), description="the market to run")
    currency: str = Field("", max_length=12, description="shown after amounts of money")
    timezone: str = Field("UTC", description="the clock by which days and months begin")
    url: Annotated[str, AfterValidator(_origin)] = Field(
        "", description="where members reach the server, such as https://energy.example.org"
    )
    private: bool = Field(False, description="show names and members' data only to those who sign in")
    slot_minutes: Literal[1, 5, 10, 15, 20, 30, 60] = Field(60, description="the length of a slot")
    round_slots: int | None = Field(
        None, ge=1, le=MAX_SLOTS, description="slots per round; by default a day's"
    )
    bidding_seconds: int = Field(12 * 3_600, ge=2, le=_WEEK, description="how long a round takes bids")
    stage_seconds: int = Field(
        1_800, ge=1, le=DAY, description="for each of three stages from close to delivery"
    )
    readings_seconds: int = Field(
        DAY, ge=1, le=_WEEK, description="after delivery, until readings count as missing"
    )
    settle_seconds: int = Field(
        DAY, ge=1, le=_WEEK, description="after that, until anyone can void the round"
    )
    relay_margin_seconds: int = Field(
        120, ge=0, description="before the close, when the server takes its last bid"
    )
    rehearse_from: Annotated[date, Field(strict=False)] | None = Field(
        None, description="trade past days from this one on, each as soon as the last has closed"
    )
    network_charge: Price = Field(0, ge=0, description="what day-ahead sellers pay the network per kWh")
    tariff: Tariff = Tariff()
    invoice: InvoiceOptions = InvoiceOptions()

    @model_validator(mode="after")
    def _is_workable(self) -> Self:
        parse_zone(self.timezone)
        if 2 * self.relay_margin_seconds > self.bidding_seconds:
            raise ValueError("relay_margin_seconds is over half of bidding_seconds; shorten it")
        length = 60 * self.slot_minutes * (self.round_slots or min(MAX_SLOTS, 1_440 // self.slot_minutes))
        if not self.rehearse_from and self.bidding_seconds > _MOST_OPEN_ROUNDS * length:
            raise ValueError(
                f"over {_MOST_OPEN_ROUNDS} rounds would take bids at once; shorten bidding_seconds"
            )
        if any(period.members for period in self.tariff.periods):
            raise ValueError("tariff.periods names members, but a live round has one tariff for all")
        return self

    def next_opening(
        self, now: int, earlier: Sequence[RoundRecord], pace: Pace = DEVNET_PACE, *, audited: bool = False
    ) -> Opening | None:
        """Return the round to open now, if one is due. It overlaps none of the market's `earlier` ones.

        A stage that is shorter than `pace` allows is stretched. An auditor gets one of its own before delivery.
        """
        stage, bidding = max(self.stage_seconds, pace.stage), max(self.bidding_seconds, 3 * pace.stage - 1)
        free_from = max((record.timeline.end for record in earlier), default=0)
        lead = (_STAGES + audited) * stage
        if self.rehearse_from:
            first = datetime.combine(self.rehearse_from, time(), parse_zone(self.timezone))
            timeline, closes_at = (
                self._round_from(max(free_from, int(first.timestamp()))),
                now + bidding,
            )
            due = timeline.end <= now and all(record.closes_at < now for record in earlier)
        else:
            least_bidding = max(2 * self.relay_margin_seconds, bidding // 10, 2 * pace.stage - 1)
            timeline = self._round_from(max(free_from, now + least_bidding + lead))
            closes_at = timeline.start - lead
            due = closes_at - now <= bidding
        if not due:
            return None
        retail, feed_in = prices_under(self.tariff, timeline, [""], one_round=True)
        # The contract takes no feed-in above retail. A slot with no spread tells members to stay out.
        feed_in = np.minimum(feed_in, retail)
        readings_by = max(timeline.end, closes_at + lead) + max(self.readings_seconds, pace.readings)
        delivery = Delivery(
            timeline,
            GridPrices(retail[0], feed_in[0], to_price(self.network_charge)),
            readings_by,
            readings_by + max(self.settle_seconds, pace.stage),
        )
        return Opening(self.mechanism, tuple(closes_at + n * stage for n in range(_STAGES + 1)), delivery)

    def _round_from(self, earliest: int) -> Timeline:
        """Return the first round that starts at `earliest` or later."""
        zone, step = parse_zone(self.timezone), 60 * self.slot_minutes
        today = datetime.fromtimestamp(earliest, zone).date()
        start, end = (int(datetime.combine(today + timedelta(n), time(), zone).timestamp()) for n in (0, 2))
        two_days = Timeline(start, step, (end - start) // step, zone)
        rounds = map(two_days.part, two_days.rounds(self.round_slots))
        return next(each for each in rounds if each.start >= earliest)
