"""The node, and a community's contracts on it."""
