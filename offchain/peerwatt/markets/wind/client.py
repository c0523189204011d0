"""The clients that a prosumer's and a producer's scripts use. Wherever a round is asked for, its number does."""

from collections.abc import Iterable

import numpy as np

from peerwatt.chain.community.rounds import Stage
from peerwatt.chain.node.keys import sending_key
from peerwatt.markets.wind import views
from peerwatt.markets.wind.contract.calls import offer_call, plan_call, signed_offers
from peerwatt.markets.wind.contract.record import WindRecord
from peerwatt.markets.wind.maths.book import Offers, Plan
from peerwatt.markets.wind.maths.levy import plan_under
from peerwatt.markets.wind.maths.outlook import Past
from peerwatt.markets.wind.maths.producer import MEMORY_ROUNDS, form_outlook, solver_named
from peerwatt.markets.wind.maths.settlement import match, producer_collateral, prosumer_collateral
from peerwatt.markets.wind.views import Reserve, WindPlan, WindResult, WindRound
from peerwatt.member.member import ScoredMember
from peerwatt.member.relaying import await_relay
from peerwatt.member.slots import per_slot, position
from peerwatt.model.errors import InputError, NodeError
from peerwatt.model.levy import Levy
from peerwatt.model.units import WH_PER_KWH, Ints, to_price, to_wh


class WindMember(ScoredMember[WindRecord]):
    _contract, _kind = "WindMarket", WindRecord

    def open_round(self, *, wait: float = 0) -> WindRound:
        """Return the first round in which this member can post now, waiting up to `wait` seconds for one."""
        return views.round_view(self._await_open(wait))

    def result(self, round: WindRound | int, *, wait: bool = False) -> WindResult:
        """Return this member's part in a round so far. With `wait`, stay until it ends, or void it when overdue."""
        return views.result_view(self._await_end(round, wait), self.address)

    def _prepare(self, record: WindRecord, lock: int) -> None:
        self._enter(record, lock)
        self._approve(record.market)

    def _past(self, record: WindRecord) -> Past:
        days: list[Ints] = []
        for round_id in reversed(self._community.round_ids(self._contract)):
            past = self._community.round_as(WindRecord, round_id)
            alike = (past.terms.producer, past.timeline.step) == (record.terms.producer, record.timeline.step)
            if alike and past.posting and past.report and (output := past.report.output_wh) is not None:
                prices = (past.terms.day_ahead_price, past.report.imbalance_price)
                days.append(np.array([past.posting.forecast_wh, output, *prices]))
            if len(days) == MEMORY_ROUNDS:
                break
        forecast, output, day_ahead, imbalance = np.hstack([np.zeros((4, 0), np.int64), *reversed(days)])
        return Past(
            forecast_wh=forecast, output_wh=output, day_ahead_price=day_ahead, imbalance_price=imbalance
        )


class WindProsumer(WindMember):
    """A home that covers a wind farm's forecast errors."""

    def offer(self, round: WindRound | int, reserves: Iterable[Reserve]) -> None:
        """Post reserves, at most one per slot and side, and lock the most that they can cost. Once a round.

        Through a server it costs no gas. Either way it returns once the offers are on the chain.
        """
        record = self._record(round)
        self._offer(record, views.offers_from(record, reserves))

    def call_for(self, round: WindRound | int, slot: int, output_kwh: float) -> float:
        """Return the kWh to supply (absorb, if negative) in a slot in which the farm makes `output_kwh`.

        Plan and ranking are fixed before delivery, so a battery can follow the farm's output as it happens.
        """
        record = self._record(round)
        slot = position(record, slot)
        if self.address not in record.offers or record.stage == Stage.VOID:
            return 0.0
        if not record.posting:
            raise InputError(f"the producer has not posted its plan for round {record.id} yet")
        ranking = record.ranking()
        output = np.full(record.timeline.count, to_wh(output_kwh, "the output"))
        order = np.arange(len(ranking))
        called = match(record.terms.rules, record.posting.plan, record.book(ranking), order, output)
        return int(called[ranking.index(self.address), slot]) / WH_PER_KWH

    def _offer(self, record: WindRecord, offers: Offers) -> None:
        self._prepare(record, *prosumer_collateral(record.terms.rules, offers))
        if not self._gateway or record.market.version == 1:
            self._send(offer_call(record, offers))
            return
        self._hand_in(self._gateway, record, signed_offers(record, self._key, offers))
        await_relay(lambda: self._was_relayed(self._record(record.id)), "offers")

    def _was_relayed(self, record: WindRecord) -> bool:
        if self.address in record.offers:
            return True
        if self.address in record.refusals:
            raise record.refusals[self.address]
        if self._community.now > record.closes_at:
            raise NodeError(
                f"round {record.id} has closed, and the oracle did not relay this account's offers"
            )
        return False

    def _can_join(self, record: WindRecord) -> bool:
        """A server's earlier close applies only where it relays."""
        if record.market.version > 1:
            return super()._can_join(record)
        return self._community.now < record.closes_at and self.address not in record.offers


class WindProducer(WindMember):
    """A wind farm. It posts its plan once a round's offers have closed."""

    def best_plan(
        self,
        round: WindRound | int,
        forecast_kwh: Iterable[float],
        *,
        p10_kwh: Iterable[float] | None = None,
        p90_kwh: Iterable[float] | None = None,
        scenarios: int = 50,
        solver: str = "enumeration",
    ) -> WindPlan:
        """Return the plan of highest expected profit against the round's offers. Nothing is sent.

        Sales to prosumers are counted net of the highest network charge that the round allows.

        Args:
            round: The round.
            forecast_kwh: Per slot, the expected output.
            p10_kwh: The forecast's 10% quantile. Without the quantiles, scenarios come from the errors of this
                producer's earlier rounds, and in its first round it trusts the forecast.
            p90_kwh: The forecast's 90% quantile.
            scenarios: How many outputs are weighed in each slot.
            solver: `enumeration` or `milp`.
        """
        record, band = self._record(round), None
        if p10_kwh is not None and p90_kwh is not None:
            band = per_slot(record, p10_kwh, to_wh, "p10"), per_slot(record, p90_kwh, to_wh, "p90")
            if (crossed := band[0] > band[1]).any():
                raise InputError(f"p10 is above p90 in slot {crossed.argmax()}; check the two series")
        elif p10_kwh is not None or p90_kwh is not None:
            raise InputError("only one quantile is given; give both p10_kwh and p90_kwh, or neither")
        outlook = form_outlook(
            record.terms.rules,
            forecast_wh=self._forecast(record, forecast_kwh),
            band_wh=band,
            day_ahead_price=record.terms.day_ahead_price,
            past=self._past(record),
            reputation=record.terms.reputation,
            scenarios=scenarios,
        )
        levy, offers = Levy(record.terms.rules.max_charge), record.book(list(record.offers))
        return views.plan_view(plan_under(levy, solver_named(solver), outlook, offers))

    def post_plan(self, round: WindRound | int, forecast_kwh: Iterable[float], plan: WindPlan) -> None:
        """Put forecast and plan on the chain for good, and lock the most that they can cost."""
        record = self._record(round)
        exact = Plan(
            day_ahead_price=record.terms.day_ahead_price,
            quantity_wh=per_slot(record, plan.quantity_kwh, to_wh, "the quantity"),
            sell_price=per_slot(record, plan.sell_prices, to_price, "the sell price"),
            buy_price=per_slot(record, plan.buy_prices, to_price, "the buy price"),
        )
        if self._community.now < record.closes_at:
            raise InputError(f"round {record.id} still takes offers; post the plan once they have closed")
        call = plan_call(record, self._forecast(record, forecast_kwh), exact)
        sending_key(self._key, "a plan")
        self._prepare(record, producer_collateral(record.terms.rules, exact, record.market.version))
        self._send(call)

    def _can_join(self, record: WindRecord) -> bool:
        in_time = record.closes_at < self._community.now < record.terms.deadlines.plan_by
        return in_time and record.terms.producer == self.address and record.stage == Stage.BIDDING

    def _forecast(self, record: WindRecord, kwh: Iterable[float]) -> Ints:
        """A forecast below zero is a calm."""
        forecast, capacity = per_slot(record, kwh, to_wh, "the forecast"), record.terms.rules.capacity_wh
        if (above := forecast > capacity).any():
            raise InputError(
                f"the forecast for slot {above.argmax()} is above the farm's {capacity / WH_PER_KWH:g} kWh a slot; "
                "check its unit"
            )
        return np.maximum(forecast, 0)
