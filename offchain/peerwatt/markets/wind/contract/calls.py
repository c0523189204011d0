"""Packs members' postings and the operator's passes over a wind round into calls."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from peerwatt.chain.community.packing import (
    SIGNATURE_BYTES,
    Claim,
    pack_signed,
    pack_unsigned,
    record_signature,
)
from peerwatt.chain.community.pile import Entry, batch_size
from peerwatt.chain.node.contract import Call
from peerwatt.chain.node.keys import Signer
from peerwatt.markets.wind.contract.layouts import (
    KEY_BYTES,
    OFFER_BYTES,
    PRICE_BYTES,
    pack_offers,
    pack_plan,
    unpack_offers,
)
from peerwatt.markets.wind.contract.record import WindRecord
from peerwatt.markets.wind.maths.book import Offers, Plan, check_whole
from peerwatt.markets.wind.maths.settlement import prosumer_collateral
from peerwatt.model.units import Ints


def offer_call(record: WindRecord, offers: Offers, row: int = 0) -> Call:
    offers.check_slots(record.timeline.count)
    if record.market.version == 1:
        return record.market.call("offer", record.id, pack_offers(offers, row))
    return record.market.call(
        "offerUnder", record.id, record.terms.hash(), pack_offers(offers, row), step="offer"
    )


def signed_offers(record: WindRecord, key: Signer, offers: Offers, row: int = 0) -> bytes:
    """Return what a prosumer hands in for relaying: its lock, its offers and its signature."""
    offers.check_slots(record.timeline.count)
    packed = pack_offers(offers, row)
    lock = Claim(
        key.address, *prosumer_collateral(record.terms.rules, unpack_offers([packed], record.timeline.count))
    )
    return lock.pack() + packed + record_signature(key, record.offers_digest(packed))


def relay_calls(record: WindRecord, handed_in: Sequence[bytes]) -> list[Call]:
    """The contract works out each lock's amount, so only its account is sent."""
    slots, records = record.timeline.count, [signed[:20] + signed[32:] for signed in handed_in]
    size = batch_size(60_000 + 1_000 * slots, 20 + OFFER_BYTES * slots + SIGNATURE_BYTES)
    return [
        record.market.call("relay", record.id, b"".join(records[first : first + size]), step="offer")
        for first in range(0, len(records), size)
    ]


def plan_call(record: WindRecord, forecast_wh: Ints, plan: Plan) -> Call:
    rules = record.terms.rules
    check_whole("forecast_wh", forecast_wh, 0, rules.capacity_wh, (record.timeline.count,))
    plan.check(rules)
    return record.call("postPlan", pack_plan(forecast_wh, plan), step="plan")


def rank_call(record: WindRecord, below: bytes, entries: Sequence[Entry], order: Sequence[int]) -> Call:
    pairs = [(claim.pack(), tag) for claim, tag in entries]
    return record.market.call("rank", record.id, below, pairs, pack_unsigned(np.array(order), 2))


def rank_calls(record: WindRecord, size: int | None = None) -> list[Call]:
    calls = []
    for below, entries in record.pending.batches(size or batch_size(4_000, 66)):
        # A tag starts with the ranking key, and a lock that is no offer has none.
        places = [place for place, entry in enumerate(entries) if any(entry.tag)]
        order = sorted(places, key=[entry.tag for entry in entries].__getitem__, reverse=True)
        calls.append(rank_call(record, below, entries, order))
    return calls


def report_call(record: WindRecord, signed_output: bytes, imbalance_price: Ints) -> Call:
    assert record.posting
    prices = pack_signed(imbalance_price, PRICE_BYTES)
    return record.call("report", record.posting.packed, signed_output, prices)


def match_calls(
    record: WindRecord, size: int | None = None, order: Sequence[str] | None = None
) -> list[Call]:
    """Return the batches that call all who still wait. `order` is by default the ranking."""
    assert record.report
    slots, runs, calls = record.timeline.count, [run.copy() for run in record.runs], []
    size = size or batch_size(15_000 + 2_000 * slots, 41 + 18 * slots)
    waiting = [each for each in (record.ranking() if order is None else order) if each not in record.calls]
    for first in range(0, len(waiting), size) or [0]:
        prosumers = waiting[first : first + size]
        for run, count in Counter(record.run_of[each] for each in prosumers).items():
            runs[run].drop(count)
        batch = b"".join(
            offer.lock.header(record.run_of[offer.lock.account])
            + offer.key.to_bytes(KEY_BYTES)
            + offer.packed
            for offer in (record.offers[each] for each in prosumers)
        )
        below = [run.digest for run in runs]
        calls.append(
            record.market.call("matchOffers", record.id, record.report.packed, below, batch, step="match")
        )
    return calls
