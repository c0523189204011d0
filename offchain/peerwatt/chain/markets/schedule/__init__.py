"""`ScheduleMarket.sol` from Python: its terms, signed lines and rounds."""

from peerwatt.chain.markets import MarketKind
from peerwatt.chain.markets.schedule.record import ScheduleRecord

# The community's own account, which pays subsidies in other markets, is the provider here.
MARKET = MarketKind(
    "ScheduleMarket",
    lambda d: (d.vault, d.registry, d.reputation, d.grid, d.network, d.subsidy),
    ScheduleRecord,
)
