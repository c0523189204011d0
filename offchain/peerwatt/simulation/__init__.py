"""Plays a scenario over time, with or without a chain."""
