"""Feeders, power flow and network charges."""
