"""Operates and audits `WindMarket`."""

from peerwatt.oracle.markets import Opener, Role
from peerwatt.oracle.markets.wind.audit import first_difference
from peerwatt.oracle.markets.wind.opener import LiveWind, open_wind_round, supply_imbalance_prices
from peerwatt.oracle.markets.wind.operator import next_calls, refuse_relay

ROLE = Role(
    "WindMarket",
    next_calls,
    first_difference,
    refuse_relay,
    Opener(("wind",), LiveWind, open_wind_round, supply_imbalance_prices),
)
