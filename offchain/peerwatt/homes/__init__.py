"""Batteries, forecasts and reserve prices, with no chain."""
