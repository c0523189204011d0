"""A double auction with AGV, VCG or uniform payments, after Chen et al. (2023)."""

DEFAULTS = [{"mechanism": "agv", "plain": "uniform", "demo": "sealed-bid", "contract": "SealedBidMarket"}]
COMMANDS = [
    ("Study a market", "clear", "clear order books from a file, without a chain", __name__),
    ("Take part", "bid", "place a sealed bid", __name__),
    ("Take part", "readings", "sign a round's meter readings and hand them in", __name__),
]
