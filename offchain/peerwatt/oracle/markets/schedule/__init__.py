"""Operates and audits `ScheduleMarket`."""

from peerwatt.oracle.markets import Opener, Role
from peerwatt.oracle.markets.schedule.audit import first_difference
from peerwatt.oracle.markets.schedule.opener import MECHANISMS, Proposals, open_schedule, supply_offers
from peerwatt.oracle.markets.schedule.operator import accept_line, next_calls

ROLE = Role(
    "ScheduleMarket",
    next_calls,
    first_difference,
    accept_line,
    Opener(MECHANISMS, Proposals, open_schedule, supply_offers),
)
