"""The operator's steps in a sealed-bid round."""

from dataclasses import replace

import numpy as np
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey

from peerwatt.chain.community.connection import PROSUMER, Community
from peerwatt.chain.community.rounds import Stage
from peerwatt.chain.community.settlement import Delivery
from peerwatt.chain.node.contract import Call, Contract, words
from peerwatt.chain.node.keys import Key, derive_secret, signer_of
from peerwatt.markets.sealed_bid.audit import first_difference
from peerwatt.markets.sealed_bid.contract.calls import clear_calls, relay_calls, reveal_calls
from peerwatt.markets.sealed_bid.contract.record import SealedBidRecord
from peerwatt.markets.sealed_bid.contract.sealing import SealedBid, public_key_of
from peerwatt.markets.sealed_bid.contract.terms import Deadlines, Terms
from peerwatt.markets.sealed_bid.maths.backing import is_backed
from peerwatt.markets.sealed_bid.maths.payments import mechanisms
from peerwatt.markets.sealed_bid.maths.rules import Rules
from peerwatt.markets.sealed_bid.options import AuctionRules
from peerwatt.markets.sealed_bid.solving import solve
from peerwatt.model.errors import ContractError, InputError
from peerwatt.oracle.desk import Desk
from peerwatt.oracle.roles import Opener, Role
from peerwatt.oracle.timetable import Opening
from peerwatt.oracle.wallets import is_binding, still_binding


def open_call(desk: Desk, delivery: Delivery, deadlines: Deadlines, rules: Rules) -> Call:
    market, terms = desk.community.markets["SealedBidMarket"], Terms(delivery, deadlines, rules, bytes(32))
    public_key = public_key_of(round_key(desk.key, market, terms))
    return market.call("open", replace(terms, public_key=public_key).to_abi())


def round_key(operator: Key, market: Contract, terms: Terms) -> bytes:
    """Derive the round's private key from the operator's, so that no crash or lost disk can lose it.

    Two rounds share a key only if they share their close, so publishing one never opens a live bid.
    """
    purpose = (market.node.chain_id, market.address, terms.deadlines.commit_by, terms.rules.seed)
    return derive_secret(operator, b"round key" + words(*purpose))


def accept_bid(desk: Desk, record: SealedBidRecord, signed: bytes) -> str:
    bid, _ = SealedBid.unpack(signed, record.timeline.count)
    account, community = bid.lock.account, desk.community
    if not _is_signed(community, record, account, signed):
        raise InputError(f"the bid is not signed by {account} for round {record.id}")
    if community.now >= record.closes_at:
        raise InputError(f"bidding in round {record.id} has closed")
    if not (member := community.members().get(account)) or not member.roles & PROSUMER:
        raise InputError(f"{account} is not enrolled as a prosumer")
    if bid.lock.amount < community.deployment.bond:
        raise InputError("the collateral is below the market's bond")
    if record.bids.get(account, bid) != bid or not desk.inbox.put(record, "bid", account, signed):
        raise InputError(f"{account} already has another bid in round {record.id}")
    return account


def _is_signed(community: Community, record: SealedBidRecord, account: str, signed: bytes) -> bool:
    """A key may leave out the terms."""
    if is_binding(community, record, account, signed):
        return True
    bid, signature = SealedBid.unpack(signed, record.timeline.count)
    without_terms = bid.digest(record.market, record.id)
    return signer_of(without_terms, signature) == account


def next_calls(desk: Desk, record: SealedBidRecord) -> list[Call]:
    now = desk.community.now
    if record.stage == Stage.BIDDING:
        # A reveal that came too early would fail, but show every bid on its way.
        return _reveal_calls(desk, record) if now > record.closes_at else _relay_calls(desk, record)
    if record.stage == Stage.CLEARING:
        if record.left_sealed - record.orders.keys() and now <= record.terms.deadlines.self_reveal_by:
            return []
        return _clear_calls(desk, record)
    return desk.settle_calls(record)


def _clear_calls(desk: Desk, record: SealedBidRecord) -> list[Call]:
    """Backers that fall short have until half of the last stage is over to make up for it."""
    community, by = desk.community, record.terms.deadlines
    bids, clearing = solve(community, record)
    if record.market.version > 1 and not record.prices:
        accounts = (community.deployment.grid, community.deployment.network)
        grid, network = community.vault.read_many(
            "lockable", [(each, record.market.address) for each in accounts]
        )
        if not is_backed(np.maximum(clearing.fills, 0).sum(axis=0), record.delivery.grid, (grid, network)):
            if 2 * community.now > by.self_reveal_by + by.clear_by:
                return [record.market.call("declareShortage", record.id, step="clear")]
            raise ContractError(
                "StakeRefused",
                f"the grid or network account cannot back all bids of round {record.id}; "
                "unless it deposits more or raises its limit, the largest and the late ones will be left out",
            )
    return clear_calls(record, bids.members, clearing)


def _relay_calls(desk: Desk, record: SealedBidRecord) -> list[Call]:
    if desk.community.now >= record.closes_at:
        return []
    done = record.bids.keys() | record.refusals.keys()
    waiting = {member: bid for member, bid in desk.inbox.get(record, "bid").items() if member not in done}
    return relay_calls(record, list(still_binding(desk.community, record, waiting).values()))


def _reveal_calls(desk: Desk, record: SealedBidRecord) -> list[Call]:
    secret = round_key(desk.key, record.market, record.terms)
    if public_key_of(secret) != record.terms.public_key and any(
        bid.ciphertext for bid in record.bids.values()
    ):
        # An earlier operator opened this round. Going on would cost members their bonds; a time-out costs nothing.
        return []
    private_key = X25519PrivateKey.from_private_bytes(secret)
    waiting = (record.bids[claim.account] for claim, _ in record.pending.entries)
    openings = {
        bid.lock.account: record.bidder(bid.lock.account).decrypt(bid.ciphertext, bid.commitment, private_key)
        for bid in waiting
    }
    return reveal_calls(record, secret, openings)


_HOME_CONNECTION_KW = 10


def open_auction(desk: Desk, opening: Opening, options: AuctionRules) -> Call:
    delivery = opening.delivery
    limit = _HOME_CONNECTION_KW * delivery.timeline.step * 1_000 // 3_600
    rules = options.rules(
        opening.mechanism, delivery.grid, limit, seed=int(desk.community.events.head.hash[-15:], 16)
    )
    if rules.max_subsidy:
        rules = replace(rules, max_subsidy=min(rules.max_subsidy, _subsidy_left(desk.community)))
    return open_call(desk, delivery, Deadlines(*opening.deadlines), rules)


def _subsidy_left(community: Community) -> int:
    """Return what no open round can take. A round that promised more could be voided by anyone's bid."""
    vault, account = community.vault, community.deployment.subsidy
    market = community.markets["SealedBidMarket"].address
    free: int = (
        vault.read("lockable", account, market) if vault.version > 1 else vault.read("balanceOf", account)
    )
    open_rounds = [each for each in community.whole(community.digests.live) if each.stage < Stage.DELIVERING]
    return max(
        free - sum(each.terms.rules.max_subsidy for each in open_rounds if isinstance(each, SealedBidRecord)),
        0,
    )


ROLES = [
    Role(
        "SealedBidMarket",
        next_calls,
        first_difference,
        accept_bid,
        Opener(tuple(mechanisms()), AuctionRules, open_auction),
    )
]
