"""Tariff and price files."""
