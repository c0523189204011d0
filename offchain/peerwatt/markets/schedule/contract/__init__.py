"""`ScheduleMarket.sol` from Python: its terms, signed lines and rounds."""

from peerwatt.chain.community.kinds import MarketKind
from peerwatt.markets.schedule.contract.record import ScheduleRecord

_REFUSALS = {
    "NotSigned": "the line is not signed by {member} for this round",
    "BeyondTheLine": "in slot {slot}, {member} would trade more than it signed for",
    "WorseThanSigned": "in slot {slot}, {member} would get a worse price than it signed",
    "ScoredOutOfTurn": "scored rounds must not overlap, and settle one at a time in order of delivery",
}
# The community's own account, which pays subsidies in other markets, is the provider here.
CONTRACTS = [
    MarketKind(
        "ScheduleMarket",
        __name__,
        _REFUSALS,
        lambda d: (d.vault, d.registry, d.reputation, d.grid, d.network, d.subsidy),
        ScheduleRecord,
    )
]
