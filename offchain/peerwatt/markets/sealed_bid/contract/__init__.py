"""`SealedBidMarket.sol` from Python: its terms, sealed bids and rounds."""

from peerwatt.chain.community.kinds import MarketKind
from peerwatt.markets.sealed_bid.contract.record import SealedBidRecord

_REFUSALS = {
    "BelowBond": "the collateral is below the market's bond",
    "NotTheMechanismsRule": "the round's payment rule is not that of its mechanism",
    "NotBacked": "the grid or network account could not back the bid, so it took no part",
    "NoShortage": "the backers can cover every bid, so none may be left out",
    "PriceAboveCeiling": "an order's price lies above the round's ceiling",
    "OrderTooLarge": "an order is larger than the round's limit",
    "TooLittleCollateral": "the collateral does not cover the most that the orders can cost",
}
CONTRACTS = [
    MarketKind(
        "SealedBidMarket",
        __name__,
        _REFUSALS,
        lambda d: (d.vault, d.registry, d.reputation, d.grid, d.network, d.subsidy, d.bond),
        SealedBidRecord,
    )
]
