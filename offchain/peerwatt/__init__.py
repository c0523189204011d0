"""Peerwatt: a local energy market on Ethereum."""
