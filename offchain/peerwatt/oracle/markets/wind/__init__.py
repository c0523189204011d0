"""Operates and audits `WindMarket`."""

from peerwatt.oracle.markets import Role
from peerwatt.oracle.markets.wind.audit import first_difference
from peerwatt.oracle.markets.wind.operator import next_calls, refuse_relay

ROLE = Role("WindMarket", next_calls, first_difference, refuse_relay)
