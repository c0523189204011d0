"""The grid under any market: power flows with and without trading, and the network charge."""
