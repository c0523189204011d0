"""Where a wind round takes place: on paper, or on a chain."""

from typing import NamedTuple

import numpy as np

from peerwatt.chain.community.connection import PRODUCER
from peerwatt.markets.wind.contract.calls import offer_call, plan_call, signed_offers
from peerwatt.markets.wind.contract.record import WindRecord
from peerwatt.markets.wind.contract.terms import Deadlines
from peerwatt.markets.wind.maths.book import Offers, Plan, Terms
from peerwatt.markets.wind.maths.reputation import ProducerRecord, ProsumerRecords, Weights
from peerwatt.markets.wind.maths.settlement import charged, match, settle
from peerwatt.markets.wind.operator import keep_imbalance_prices, open_call
from peerwatt.model.timeline import Timeline
from peerwatt.model.units import Ints
from peerwatt.simulation.testbed import STAGE_SECONDS, Testbed

# Names from meter files never start with a space.
_FARM = " wind farm"
_OFFER_GAS = 600_000


class Scores(NamedTuple):
    producer: int
    prosumers: Ints


class Paper:
    def __init__(self, members: tuple[str, ...]) -> None:
        self._weights = Weights()
        self._producer, self._prosumers = ProducerRecord(), ProsumerRecords.newcomers(len(members))

    def post(self, terms: Terms, offers: Offers, forecast_wh: Ints, plan: Plan) -> None:
        """Take a round from its opening to its ranking."""
        self._terms, self._offers, self._forecast, self._plan = terms, offers, forecast_wh, plan

    def call(self, output_wh: Ints, imbalance_price: Ints) -> Ints:
        """Return the energy that is called from each prosumer in each slot."""
        self._output, self._imbalance = output_wh, imbalance_price
        order = self._prosumers.ranking(self._weights)
        self._called = match(self._terms, self._plan, self._offers, order, output_wh)
        return self._called

    def settle(self, readings_wh: Ints, charges: list[int]) -> tuple[int, tuple[int, ...]]:
        """Return what the producer and each prosumer receive. The last network charge is the producer's."""
        result = settle(
            self._terms,
            self._plan,
            output_wh=self._output,
            imbalance_price=self._imbalance,
            reputation=self._producer.score,
            called_wh=self._called,
            readings_wh=readings_wh,
        )
        result = charged(self._terms, result, charges)
        self._producer = self._producer.after(self._terms, self._weights, self._forecast, self._output)
        self._prosumers = self._prosumers.after(self._weights, self._called, result.delivered_wh)
        return result.producer, result.prosumers

    def scores(self) -> Scores:
        return Scores(self._producer.score, self._prosumers.score)


class OnChain:
    """Everything that it returns is read back from the chain.

    The contract takes a plan only before delivery, so the slots are moved to just ahead of the chain's clock.
    """

    def __init__(
        self, testbed: Testbed, members: tuple[str, ...], slot_seconds: int, *, relayed: bool = False
    ) -> None:
        if _FARM not in testbed.keys:
            testbed.admit([_FARM], PRODUCER)
        self._testbed, self._members, self._step, self._relayed = testbed, members, slot_seconds, relayed
        self._producer = testbed.keys[_FARM].address
        self._addresses = [testbed.keys[name].address for name in members]

    def post(self, terms: Terms, offers: Offers, forecast_wh: Ints, plan: Plan) -> None:
        testbed = self._testbed
        offer_by, plan_by, start = (testbed.community.now + STAGE_SECONDS * stage for stage in (1, 2, 3))
        timeline = Timeline(start, self._step, len(forecast_wh))
        deadlines = Deadlines(
            offer_by, plan_by, timeline.end + STAGE_SECONDS, timeline.end + 2 * STAGE_SECONDS
        )
        opening = open_call(testbed.desk, self._producer, terms, timeline, deadlines, plan.day_ahead_price)
        self._id = testbed.oracle.open(opening).id

        record, rows = self._record(), np.flatnonzero((offers.up_wh | offers.down_wh).any(axis=1)).tolist()
        if self._relayed:
            for row in rows:
                testbed.oracle.accept(
                    record, signed_offers(record, testbed.keys[self._members[row]], offers, row)
                )
            testbed.oracle.advance(self._id)
        else:
            testbed.send_all(
                [(self._members[row], offer_call(record, offers, row).with_gas(_OFFER_GAS)) for row in rows]
            )
        testbed.wait_until(offer_by + 1)
        testbed.send_all([(_FARM, plan_call(record, forecast_wh, plan))])
        testbed.oracle.advance(self._id)

    def call(self, output_wh: Ints, imbalance_price: Ints) -> Ints:
        testbed, record = self._testbed, self._record()
        testbed.wait_until(record.timeline.end)
        signed = record.sign_readings(testbed.meters[_FARM], self._producer, output_wh)
        testbed.desk.accept_readings(record, self._producer, signed)
        keep_imbalance_prices(testbed.desk, record, imbalance_price)
        testbed.oracle.advance(self._id)
        calls, nothing = self._record().calls, np.zeros_like(output_wh)
        self._called = np.array([calls.get(address, nothing) for address in self._addresses])
        return self._called

    def settle(self, readings_wh: Ints, charges: list[int]) -> tuple[int, tuple[int, ...]]:
        rows = np.flatnonzero(self._called.any(axis=1)).tolist()
        gains = self._testbed.settle(
            self._record(),
            {self._members[row]: readings_wh[row] for row in rows},
            dict(zip((*self._members, _FARM), charges, strict=True)),
        )
        return gains[_FARM], tuple(gains[name] for name in self._members)

    def scores(self) -> Scores:
        market = self._testbed.market
        standings = market.read_many("prosumerScore", [(address,) for address in self._addresses])
        return Scores(
            market.read("producerScore", self._producer), np.array([score for score, _ in standings])
        )

    def _record(self) -> WindRecord:
        return self._testbed.community.round_as(WindRecord, self._id)
