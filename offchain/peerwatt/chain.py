"""The devnet, the node, the contracts and their wire formats."""
