"""Feeder files: branch tables, MATPOWER cases and pandapower networks."""
