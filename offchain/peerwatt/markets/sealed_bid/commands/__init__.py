"""The auction's own commands."""
