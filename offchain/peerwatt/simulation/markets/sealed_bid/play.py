"""Homes bid their forecasts at their reserve prices, and are settled on what their meters show."""

import numpy as np

from peerwatt.mechanisms.delivery import GridPrices
from peerwatt.mechanisms.sealed_bid.clearing import Bids
from peerwatt.mechanisms.sealed_bid.payments import mechanism_named
from peerwatt.mechanisms.sealed_bid.rules import Rules
from peerwatt.model.units import WH_PER_KWH, row_sums, to_price, to_wh
from peerwatt.prosumer.home import Home
from peerwatt.simulation.billing import whole_bills
from peerwatt.simulation.markets.sealed_bid.findings import PlayedRound, add_findings
from peerwatt.simulation.markets.sealed_bid.options import SealedBidOptions
from peerwatt.simulation.markets.sealed_bid.venues import OnChain, Paper, Venue
from peerwatt.simulation.outcome import Outcome
from peerwatt.simulation.setting import Setting


def play(setting: Setting) -> Outcome:
    options, members = setting.scenario.part(SealedBidOptions), setting.members
    venue: Venue = (
        OnChain(setting.testbed, members, relayed=options.relayed) if setting.testbed else Paper(members)
    )
    homes, limit = [Home(battery) for battery in setting.batteries], _order_limit(setting, options)
    alone = setting.fed_in_alone[:, setting.reported]
    traded, paid, metered = (setting.blank() for _ in range(3))
    outcome = Outcome(traded, paid, metered, alone, [], [0] * len(members), setting.grid_bills(alone))
    played = []
    for turn in setting.turns(options.round_slots):
        slots, timeline, outlooks = (
            turn.slots,
            setting.timeline.part(turn.slots),
            setting.outlooks(turn.slots),
        )
        grid = setting.grid_prices(slots)
        rules = _rules(setting, options, grid, limit)
        quantity = np.clip([outlook.surplus[: timeline.count] for outlook in outlooks], -limit, limit)
        price = np.array(
            [home.reserve_prices(o, timeline.count) for home, o in zip(homes, outlooks, strict=True)]
        )
        # A home that no allowed price would suit stays out.
        quantity[np.where(quantity > 0, price > rules.ceiling, price < rules.floor)] = 0
        bids = Bids(members, timeline.starts(), quantity, np.clip(price, rules.floor, rules.ceiling))

        scores = venue.scores()
        clearing = venue.clear(timeline, bids, rules, grid)
        fills, payments = clearing.fills, clearing.payments
        fed_in = np.array(list(map(Home.live, homes, outlooks, setting.surplus[:, slots], fills)))
        charges = setting.charging.charges(slots, fills, payments, fed_in, setting.fed_in_alone[:, slots])
        money = venue.settle(fed_in, charges)

        played.append(PlayedRound(turn, bids, rules, clearing, scores, venue.scores()))
        if columns := turn.columns:
            outcome.traded[:, columns], outcome.payments[:, columns] = fills, payments
            outcome.fed_in[:, columns] = fed_in
            outcome.prices += np.where(
                fills.any(axis=0), clearing.prices.astype(object), np.array(None)
            ).tolist()
            bills = whole_bills(money, fills, fed_in, setting.retail[:, slots], setting.feed_in[:, slots])
            outcome.bills = [sum(pair) for pair in zip(outcome.bills, bills, strict=True)]
    outcome.subsidy = sum(row_sums(outcome.payments))
    add_findings(setting, outcome, played)
    return outcome


def _order_limit(setting: Setting, options: SealedBidOptions) -> int:
    if options.order_limit_kwh:
        return to_wh(options.order_limit_kwh, "sealed_bid.order_limit_kwh")
    return (int(np.abs(setting.surplus).max()) // WH_PER_KWH + 1) * WH_PER_KWH


def _rules(setting: Setting, options: SealedBidOptions, grid: GridPrices, order_limit: int) -> Rules:
    mechanism = mechanism_named(setting.scenario.mechanism)
    floor = int(grid.feed_in.min()) if options.floor is None else to_price(options.floor)
    ceiling = int(grid.retail.max()) if options.ceiling is None else to_price(options.ceiling)
    return Rules(
        mechanism.name,
        mechanism.payment_rule,
        floor,
        ceiling,
        order_limit,
        options.draws,
        setting.scenario.seed,
    )
