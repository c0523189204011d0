"""Operates and audits `ScheduleMarket`."""

from peerwatt.oracle.markets import Role
from peerwatt.oracle.markets.schedule.audit import first_difference
from peerwatt.oracle.markets.schedule.operator import accept_line, next_calls

ROLE = Role("ScheduleMarket", next_calls, first_difference, accept_line)
