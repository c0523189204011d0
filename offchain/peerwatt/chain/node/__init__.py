"""The plumbing of any Ethereum node: devnet, keys, transactions and events."""

from peerwatt.model.moved import forwarder

__getattr__ = forwarder(__name__)
