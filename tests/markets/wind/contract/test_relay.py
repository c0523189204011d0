"""Offers that their prosumers sign, and another sends."""

from dataclasses import replace

import numpy as np
import pytest
from eth_hash.auto import keccak

from peerwatt import InputError
from peerwatt.chain.community.packing import Claim
from peerwatt.chain.node.abi import contract_error
from peerwatt.chain.node.keys import sign_digest
from peerwatt.markets.wind.contract.calls import relay_calls, signed_offers
from peerwatt.markets.wind.contract.layouts import pack_offers
from peerwatt.markets.wind.maths.book import Offers
from peerwatt.oracle.audit import audit_round
from tests.chain.community.village import address, key, refused
from tests.chain.community.wallets import MockWallet
from tests.markets.wind.contract.wind_day import OFFERS, WindDay

MARKETS = ["WindMarket"]
TOO_LARGE = (2**31).to_bytes(4) + bytes(32)


def offers(row=OFFERS["ann"]):
    up_wh, up_limit, down_wh, down_limit = (np.full((1, 2), each) for each in row)
    return Offers(up_wh=up_wh, up_limit=up_limit, down_wh=down_wh, down_limit=down_limit)


def signed(day, name, row=OFFERS["ann"]):
    return signed_offers(day.record, key(name), offers(row))


def signed_unchecked(day, name, packed, terms=None, signer=None):
    struct = "Offers(uint32 round,bytes32 terms,bytes offers)"
    digest = day.market.digest(struct, day.id, (terms or day.terms).hash(), keccak(packed))
    return Claim(address(name), 0).pack() + packed + sign_digest(key(signer or name), digest)


def relay(day, *records):
    day.village.send("eve", *relay_calls(day.record, records))


def skipped(village):
    events = village.community.events.named("Skipped")
    return [(event["member"], contract_error(event["reason"]).name) for event in events]


def test_relayed_offers_settle_as_those_that_are_sent(village):
    first = WindDay(village).matched().settle().release()
    day = WindDay(village)
    for name, row in OFFERS.items():
        assert village.oracle.accept(day.record, signed(day, name, row)) == address(name)

    assert [call.step for call in village.oracle.step(day.id)] == ["offer"]

    assert (
        day.record.locked().items()
        >= {address(n): village.community.round(1).locked()[address(n)] for n in OFFERS}.items()
    )
    gains = day.matched({}).settle().release()
    assert sum(gains.get(name, 0) for name in OFFERS) == 2 * sum(first.get(name, 0) for name in OFFERS) > 0
    assert audit_round(village.community, day.id).difference is None


def test_bad_records_are_skipped_and_the_batch_goes_on(village):
    day, packed = WindDay(village), pack_offers(offers(), 0)
    relay(
        day,
        signed_unchecked(day, "ann", packed, signer="eve"),
        signed_unchecked(day, "ann", packed, terms=replace(day.terms, reputation=1)),
        signed(day, "farm"),
        signed(day, "cat", (10**8, 0, 0, 0)),
        signed_unchecked(day, "bob", packed),
        signed(day, "bob"),
    )

    reasons = ["BadSignature", "BadSignature", "NotAProsumer", "InsufficientFunds", "AlreadyJoined"]
    assert skipped(village) == list(
        zip(map(address, ["ann", "ann", "farm", "cat", "bob"]), reasons, strict=True)
    )
    assert list(day.record.offers) == [address("bob")]


def test_a_batch_is_refused_whole_if_it_is_cut_too_large_or_late(village):
    day = WindDay(village)
    good = signed(day, "ann")
    with refused("MalformedBatch"):
        relay(day, good[:-1])
    with refused("BadOffers"):
        relay(day, good, signed_unchecked(day, "bob", TOO_LARGE))
    day.close()
    with refused("BiddingClosed"):
        relay(day, good)


def test_a_strangers_offers_are_not_looked_at_and_so_spoil_no_batch(village):
    day = WindDay(village)
    relay(day, signed_unchecked(day, "eve", TOO_LARGE), signed(day, "ann"))
    assert list(day.record.offers) == [address("ann")]


def test_offers_that_are_sent_under_other_terms_are_refused(village):
    day = WindDay(village)
    other = replace(day.terms, reputation=1).hash()
    with refused("WrongTerms"):
        village.send("ann", day.market.call("offerUnder", day.id, other, pack_offers(offers(), 0)))


def test_the_oracle_takes_nothing_that_the_contract_would_refuse(village):
    day, packed = WindDay(village).offer({"cat": OFFERS["cat"]}), pack_offers(offers(), 0)
    village.oracle.accept(day.record, signed(day, "bob"))
    for record, cause in [
        (signed(day, "ann")[:-1], "does not hold offers over 2 slots"),
        (signed_unchecked(day, "ann", TOO_LARGE), "up_wh.* is 2,147,483,648"),
        (signed_unchecked(day, "ann", TOO_LARGE[-9:] + TOO_LARGE[:-9]), "down_wh.* is 2,147,483,648"),
        (signed_unchecked(day, "ann", packed, signer="eve"), "not signed by"),
        (signed_unchecked(day, "ann", packed, terms=replace(day.terms, reputation=1)), "not signed by"),
        (signed_unchecked(day, "ann", packed), "lock is not the most"),
        (signed(day, "farm"), "not enrolled as a prosumer"),
        (signed(day, "bob", OFFERS["bob"]), "already has offers"),
        (signed(day, "cat"), "already has offers"),
    ]:
        with pytest.raises(InputError, match=cause):
            village.oracle.accept(day.record, record)
    with pytest.raises(InputError, match="takes no more offers"):
        village.oracle.accept(day.close().record, signed(day, "ann"))
    assert village.oracle.step(day.id) == []


def test_skipped_offers_are_not_sent_again_and_rubbish_keeps_nobody_out(village):
    day = WindDay(village)
    for name in ("ann", "bob"):
        village.oracle.accept(day.record, signed(day, name))
    village.account("ann").withdraw()
    relay(day, signed_unchecked(day, "bob", pack_offers(offers(), 0), signer="eve"))

    assert (len(village.oracle.step(day.id)), village.oracle.step(day.id)) == (1, [])
    assert (list(day.record.offers), day.record.refusals[address("ann")].name) == (
        [address("bob")],
        "InsufficientFunds",
    )


def test_a_wallets_offers_are_relayed_only_while_their_note_counts(village):
    day, wallet = WindDay(village), MockWallet(village.community)
    wallet.approve(day.market)
    record = signed_offers(day.record, wallet, offers())
    relay(day, record)
    assert skipped(village) == [(wallet.address, "BadSignature")]
    with pytest.raises(InputError, match="not signed by"):
        village.oracle.accept(day.record, record)

    before = village.node.request("evm_snapshot")
    wallet.note(day.record.signed_digest(record))
    village.oracle.accept(day.record, record)
    village.node.request("evm_revert", before)
    assert village.oracle.due_calls(day.record) == []

    wallet.note(day.record.signed_digest(record))
    wallet.change("eve")
    assert list(village.oracle.advance(day.id).offers) == [wallet.address]
