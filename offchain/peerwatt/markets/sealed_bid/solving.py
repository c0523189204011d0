"""A round's one right result, as a function of what the chain held when the round opened and of its bids."""

from weakref import WeakKeyDictionary

import numpy as np

from peerwatt.chain.community.connection import Community
from peerwatt.chain.community.rounds import Stage
from peerwatt.markets.sealed_bid.contract.record import SealedBidRecord
from peerwatt.markets.sealed_bid.contract.sealing import unpack_orders
from peerwatt.markets.sealed_bid.maths.backing import backed_rows
from peerwatt.markets.sealed_bid.maths.clearing import Bids, Clearing, clear_round
from peerwatt.markets.sealed_bid.maths.priors import HISTORY_DAYS, PriceHistory
from peerwatt.model.timeline import DAY

_cleared_bids: WeakKeyDictionary[SealedBidRecord, Bids] = WeakKeyDictionary()


def solve(community: Community, record: SealedBidRecord) -> tuple[Bids, Clearing]:
    bids, members = _bids(community, record), community.members()
    if record.shortage:
        late = [member in record.left_sealed for member in bids.members]
        bids = bids.of(backed_rows(bids, late, record.terms.rules, record.delivery.grid, record.shortage))
    indices = [members[member].index for member in bids.members]
    scores = community.scores.before(record.reached[Stage.BIDDING], record.market.address, indices)
    return bids, clear_round(
        bids,
        record.terms.rules,
        record.delivery.grid,
        reputation=np.array(scores, dtype=np.int64),
        locks=[record.bids[member].lock.amount for member in bids.members],
        history=_history(community, record),
    )


def _bids(community: Community, record: SealedBidRecord) -> Bids:
    if record in _cleared_bids:
        return _cleared_bids[record]
    enrolled = community.members()
    members = tuple(sorted(record.orders, key=lambda member: enrolled[member].index))
    packed = b"".join(record.orders[member] for member in members)
    shape = (len(members), record.timeline.count)
    quantity, price = (each.reshape(shape) for each in unpack_orders(packed, record.terms.rules.floor))
    bids = Bids(
        members, record.timeline.starts(), quantity, price, record.terms.rules.band(record.delivery.grid)
    )
    if Stage.DELIVERING in record.reached:
        _cleared_bids[record] = bids
    return bids


def _history(community: Community, record: SealedBidRecord) -> PriceHistory:
    """Go back through the rounds that had cleared when this one opened, to the first that is too old."""
    earlier = []
    for round_id in reversed([each for each in community.round_ids("SealedBidMarket") if each < record.id]):
        past = community.round_as(SealedBidRecord, round_id)
        if past.timeline.end <= record.timeline.start - HISTORY_DAYS * DAY:
            break
        if past.reached.get(Stage.DELIVERING, record.last_event.place) < record.reached[Stage.BIDDING]:
            earlier.append(_bids(community, past))
    history = PriceHistory()
    for bids in reversed(earlier):
        bids.add_to(history)
    return history
