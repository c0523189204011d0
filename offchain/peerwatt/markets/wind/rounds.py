"""Plays wind rounds in turn: homes offer, the producer plans, the wind blows and batteries answer."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from peerwatt.homes.battery import Battery
from peerwatt.homes.forecasts import persistence
from peerwatt.markets.wind.farm import Farm
from peerwatt.markets.wind.maths.balancing import balancing_prices
from peerwatt.markets.wind.maths.batteries import Batteries
from peerwatt.markets.wind.maths.book import Offers, Plan
from peerwatt.markets.wind.maths.enumeration import best_plan_alone
from peerwatt.markets.wind.maths.followers import make_offers
from peerwatt.markets.wind.maths.homes import Delivery, Homes, HomeState, deliver
from peerwatt.markets.wind.maths.levy import plan_under, profit_under
from peerwatt.markets.wind.maths.outlook import expected_profit
from peerwatt.markets.wind.maths.producer import solver_named
from peerwatt.markets.wind.maths.settlement import settle_alone
from peerwatt.markets.wind.options import WindOptions
from peerwatt.markets.wind.venues import OnChain, Paper, Scores
from peerwatt.model.levy import Levy
from peerwatt.model.timeline import DAY
from peerwatt.model.units import Floats, Ints, to_price
from peerwatt.simulation.setting import Outsider, Setting, Turn

DAYS_LOOKED_BACK = 7


@dataclass(frozen=True, eq=False, kw_only=True)
class PlayedRound:
    """Attributes:
    slots: The round's place in the farm's series.
    expected_gain: What the producer expected of the prosumers when it planned.
    farm_charge: What the producer paid the network. `profit` is net of it.
    profit_without: What its best plan for a market with no prosumers would have earned.
    profit_forecast: What it would have earned there by selling just its forecast.
    gains: By how much each home's lead over its twin on the grid grew.
    """

    turn: Turn
    slots: slice
    offers: Offers
    plan: Plan
    expected_gain: float
    called_wh: Ints
    delivery: Delivery
    profit: int
    farm_charge: int
    profit_without: int
    profit_forecast: int
    gains: Floats
    scores_before: Scores
    scores_after: Scores


def play_rounds(setting: Setting, options: WindOptions, farm: Farm) -> Iterator[PlayedRound]:
    first = setting.warm_up.start
    venue: Paper | OnChain = (
        OnChain(setting.testbed, setting.members, setting.timeline.step)
        if setting.testbed
        else Paper(setting.members)
    )
    homes, solve = _homes(setting, options), solver_named(options.solver)
    state, before = HomeState.start(homes), venue.scores()
    for turn in setting.turns():
        slots = slice(turn.slots.start - first, turn.slots.stop - first)
        outlook = farm.outlook(slots, before.producer, options.scenarios)
        most, rebate = setting.charging.bounds(turn.slots)
        terms = replace(farm.terms, max_charge=most, max_rebate=rebate)
        likely, worst = (Levy(most, share) for share in setting.charging.shares())
        offers = make_offers(
            homes,
            state,
            _forecasts(setting, turn.slots),
            surplus_price=outlook.surplus_price,
            shortage_price=outlook.shortage_price,
            concession=options.concession,
            likely_levy=likely,
            worst_levy=worst,
            fallback=setting.fallback(turn.slots),
        )
        plan, alone = plan_under(likely, solve, outlook, offers), best_plan_alone(outlook)
        venue.post(terms, offers, farm.forecast_wh[slots], plan)

        output, imbalance = farm.output_wh[slots], farm.imbalance_price[slots]
        called = venue.call(output, imbalance)
        delivery = deliver(homes, state, setting.surplus[:, turn.slots], called)
        surplus_price, _ = balancing_prices(terms, plan.day_ahead_price, imbalance, before.producer)
        charges = _charges(setting, turn.slots, plan, delivery, surplus_price)
        profit, payments = venue.settle(delivery.readings_wh, charges)

        later, after = delivery.state.paid(payments), venue.scores()
        without, plainly = (
            settle_alone(terms, each, output_wh=output, imbalance_price=imbalance, reputation=before.producer)
            for each in (alone, replace(alone, quantity_wh=farm.forecast_wh[slots]))
        )
        expected_alone = expected_profit(outlook, Offers.none(outlook.slots), alone)
        yield PlayedRound(
            turn=turn,
            slots=slots,
            offers=offers,
            plan=plan,
            expected_gain=profit_under(likely, outlook, offers, plan) - sum(expected_alone),
            called_wh=called,
            delivery=delivery,
            profit=profit,
            farm_charge=charges[-1],
            profit_without=without.producer,
            profit_forecast=plainly.producer,
            gains=later.gain(homes) - state.gain(homes),
            scores_before=before,
            scores_after=after,
        )
        state, before = later, after


def _charges(
    setting: Setting, slots: slice, plan: Plan, delivery: Delivery, surplus_price: Ints
) -> list[int]:
    """Return the network charge of each home, and then the farm's."""
    delivered = delivery.readings_wh
    export, alone = (np.rint(wh).astype(np.int64) for wh in (delivery.export_wh, delivery.twin_export_wh))
    payments = delivered * np.where(delivered > 0, plan.buy_price, plan.sell_price)
    farm = Outsider("The wind farm", -delivered.sum(axis=0), -payments.sum(axis=0), surplus_price)
    homes = setting.charging.charges(slots, delivered, payments, export + delivered, alone)
    return [*homes, setting.charging.outsider_charge(slots, farm)]


def _homes(setting: Setting, options: WindOptions) -> Homes:
    played = slice(setting.warm_up.start, setting.reported.stop)
    return homes_with(setting.batteries, options.wear, setting.retail[:, played], setting.feed_in[:, played])


def homes_with(of_each: list[Battery | None], wear: float, retail: Ints, feed_in: Ints) -> Homes:
    owned = [battery or Battery(0, 0, 1) for battery in of_each]
    batteries = Batteries(
        capacity_wh=np.array([round(each.capacity_wh) for each in owned]),
        power_wh=np.array([round(each.slot_wh) for each in owned]),
        efficiency=np.array([float(each.efficiency) for each in owned]),
        wear_price=np.full(len(owned), to_price(wear)),
    )
    return Homes(batteries=batteries, retail_price=retail, feed_in_tariff=feed_in)


def _forecasts(setting: Setting, slots: slice) -> Ints:
    """A careful home offers only what it could have delivered on each day of the last week."""
    if setting.forecast_method == "perfect":
        return setting.forecast(setting.surplus, slots)
    per_day = DAY // setting.timeline.step
    days = range(1, min(max(slots.start // per_day, 1), DAYS_LOOKED_BACK) + 1)
    return np.array([persistence(setting.surplus, slots, back * per_day) for back in days])
