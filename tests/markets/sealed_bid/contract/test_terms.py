"""A bid counts only under the terms that its member saw."""

import numpy as np

from peerwatt.chain.community.packing import NOTED
from peerwatt.chain.node.keys import sign_digest
from peerwatt.markets.sealed_bid import bidding
from tests.chain.community.village import address, key, refused
from tests.chain.community.wallets import MockWallet
from tests.markets.sealed_bid.contract.auction import BOOK, Auction

ENDLESS_LOOP = "0x5b600056"
OTHER_TERMS = bytes([1] * 32)


def skipped(village):
    return [event["member"] for event in village.community.events.named("Skipped")]


def test_a_bid_that_is_sent_under_other_terms_is_refused(village):
    auction = Auction(village)
    bid = auction.seal("ann", *BOOK["ann"])
    sealed = (bid.lock.amount, bid.commitment, bid.ciphertext)

    with refused("WrongTerms"):
        village.send("ann", auction.market.call("commitUnder", auction.id, OTHER_TERMS, *sealed))
    village.send("ann", auction.market.call("commitUnder", auction.id, auction.record.terms_hash, *sealed))

    assert auction.record.bids == {address("ann"): bid}


def test_a_bid_signed_for_other_terms_is_skipped_and_one_for_none_is_taken(village):
    auction = Auction(village)

    def signed(name, terms_hash):
        bid = auction.seal(name, *BOOK[name])
        return bid.pack(sign_digest(key(name), bid.digest(auction.market, auction.id, terms_hash)))

    auction.relay(signed("ann", OTHER_TERMS), signed("bob", None), signed("cat", auction.record.terms_hash))

    assert (list(auction.record.bids), skipped(village)) == (
        [address("bob"), address("cat")],
        [address("ann")],
    )


def test_the_oracle_relays_a_bid_without_terms_and_runs_no_code_of_its_account(village):
    auction = Auction(village)
    for name in ("ann", "bob"):
        bid = auction.seal(name, *BOOK[name])
        signature = sign_digest(key(name), bid.digest(auction.market, auction.id))
        village.oracle.accept(auction.record, bid.pack(signature))
    village.node.request("anvil_setCode", address("ann"), ENDLESS_LOOP)

    assert list(village.oracle.advance(auction.id).bids) == [address("ann"), address("bob")]


def test_a_wallets_bid_is_skipped_until_its_signature_is_noted(village):
    auction, wallet = Auction(village), MockWallet(village.community)
    wallet.approve(auction.market)
    orders = (np.array([each]) for each in BOOK["ann"])
    signed = bidding.seal(auction.record, wallet.address, *orders)[0].pack(NOTED)

    auction.relay(signed)
    assert (auction.record.bids, skipped(village)) == ({}, [wallet.address])
    wallet.note(auction.record.signed_digest(signed))
    auction.relay(signed)
    assert list(auction.record.bids) == [wallet.address]
