"""Meter exports in, a community's load and generation out."""
