"""A community's rules: the vault, the registry, rounds and their settlement."""

from peerwatt.model.moved import forwarder

__getattr__ = forwarder(__name__)
