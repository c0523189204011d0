"""Homes bid their forecasts at their reserve prices, and are settled on what their meters show."""

import numpy as np

from peerwatt.homes.home import Home
from peerwatt.markets.sealed_bid.maths.clearing import Bids
from peerwatt.markets.sealed_bid.maths.payments import mechanisms
from peerwatt.markets.sealed_bid.options import SealedBidOptions
from peerwatt.markets.sealed_bid.report import PlayedRound, add_findings
from peerwatt.markets.sealed_bid.trial import gas_trial
from peerwatt.markets.sealed_bid.venues import OnChain, Paper
from peerwatt.model.units import WH_PER_KWH, row_sums
from peerwatt.simulation.billing import whole_bills
from peerwatt.simulation.market import Market
from peerwatt.simulation.outcome import Outcome
from peerwatt.simulation.setting import Setting


def play(setting: Setting, options: SealedBidOptions) -> Outcome:
    members = setting.members
    venue: Paper | OnChain = (
        OnChain(setting.testbed, members, relayed=options.relayed) if setting.testbed else Paper(members)
    )
    homes = [Home(battery) for battery in setting.batteries]
    largest = (int(np.abs(setting.surplus).max()) // WH_PER_KWH + 1) * WH_PER_KWH
    alone = setting.fed_in_alone[:, setting.reported]
    traded, paid, metered = (setting.blank() for _ in range(3))
    outcome = Outcome(traded, paid, metered, alone, [], [0] * len(members), setting.grid_bills(alone))
    played = []
    for turn in setting.turns(options.round_slots):
        slots, timeline = turn.slots, setting.timeline.part(turn.slots)
        outlooks, grid = setting.outlooks(slots), setting.grid_prices(slots)
        rules = options.rules(setting.mechanism, grid, largest, setting.seed)
        rows = zip(homes, outlooks, zip(*setting.fallback(slots), strict=True), strict=True)
        orders = [rules.orders(home, outlook, timeline.count, fallback) for home, outlook, fallback in rows]
        sizes, prices = np.array(orders).transpose(1, 0, 2)
        # A seller asks what leaves it its reserve price after the network charge, or stays out.
        asks = np.ceil(setting.levy(slots).gross(prices)).astype(np.int64)
        sizes[(sizes > 0) & ((asks > rules.ceiling) | ~setting.pays_to_sell(slots))] = 0
        bids = Bids(members, timeline.starts(), sizes, np.where(sizes > 0, asks, prices), rules.band(grid))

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


_DEMO = {
    "name": "A summer day among twelve homes",
    "days": 1,
    "warm_up_days": 7,
    "currency": "$",
    "sharing": {"enabled": True},
    "battery": {"kwh": 6.4, "members": ["home-01", "home-04", "home-05", "home-09"]},
}

MARKETS = [
    Market(
        each.name,
        each.summary,
        play,
        SealedBidOptions,
        {"sealed-bid": _DEMO},
        contract="SealedBidMarket",
        gas_trial=gas_trial,
    )
    for each in mechanisms().values()
]
