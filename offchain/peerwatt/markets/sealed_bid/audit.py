"""Checks what the sealed-bid contract cannot: dropped bids, tie order, and payments within their bounds."""

import numpy as np
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey

from peerwatt.chain.community.connection import Community
from peerwatt.chain.community.rounds import Stage
from peerwatt.markets.sealed_bid.contract.record import SealedBidRecord
from peerwatt.markets.sealed_bid.contract.sealing import public_key_of
from peerwatt.markets.sealed_bid.maths.own_rules import RuleError
from peerwatt.markets.sealed_bid.maths.payments import mechanisms
from peerwatt.markets.sealed_bid.solving import solve
from peerwatt.model.units import MONEY_UNIT, WH_PER_KWH


def first_difference(community: Community, record: SealedBidRecord) -> str | None:
    rules = record.terms.rules
    if rules.mechanism not in mechanisms():
        return f"not checked: the mechanism {rules.mechanism[:40]!r} is unknown; install its plug-in"
    if mechanisms()[rules.mechanism].bounds != rules.bounds:
        return f"the contract was given the bounds of another mechanism than {rules.mechanism}"
    return _dropped_bid(record) or (
        _wrong_result(community, record) if Stage.DELIVERING in record.reached else None
    )


def _dropped_bid(record: SealedBidRecord) -> str | None:
    for secret in record.private_keys:
        if public_key_of(secret) != record.terms.public_key:
            if any(bid.ciphertext for bid in record.bids.values()):
                return "the key that the operator published is not the round's key"
            continue
        private_key = X25519PrivateKey.from_private_bytes(secret)
        for member in sorted(record.left_sealed):
            bid = record.bids[member]
            if record.bidder(member).decrypt(bid.ciphertext, bid.commitment, private_key):
                return f"the operator left the bid of {member} sealed, though the round's key opens it"
    return None


def _wrong_result(community: Community, record: SealedBidRecord) -> str | None:
    try:
        bids, right = solve(community, record)
    except RuleError as error:
        return f"not checked: {error}"
    for member in sorted(record.unbacked ^ (record.orders.keys() - set(bids.members))):
        verb = "left out" if member in record.unbacked else "took"
        return f"the operator {verb} the bid of {member}, against the rule for what the backers can cover"
    if not bids.members:
        return None
    fills = np.array([record.cleared[member].fills for member in bids.members])
    adjustments = np.array([record.cleared[member].adjustments for member in bids.members])
    for slot in range(record.timeline.count):
        where = f"slot {slot} ({record.timeline.label(slot)})"
        for row in np.flatnonzero(fills[:, slot] != right.fills[:, slot]):
            found, due = (abs(each[row, slot]) / WH_PER_KWH for each in (fills, right.fills))
            return (
                f"{where}: {bids.members[row]} trades {found:.3f} kWh, and the tie order gives it {due:.3f}"
            )
        if (record.fallbacks ^ right.fallback_bits) >> slot & 1:
            return f"{where}: the fall-back to the uniform price is wrongly set"
        for row in np.flatnonzero(adjustments[:, slot] != right.adjustments[:, slot]):
            due = int(right.payments[row, slot])
            found = due + int(adjustments[row, slot]) - int(right.adjustments[row, slot])
            return (
                f"{where}: {bids.members[row]} is paid {found / MONEY_UNIT:.9f}, "
                f"and {record.mechanism} gives {due / MONEY_UNIT:.9f}"
            )
    return None
