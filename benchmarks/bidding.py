"""A round's bids on Anvil against a plain web3 loop.

uv run python benchmarks/bidding.py [MEMBERS]
"""

import sys
import time
from json import loads

import numpy as np
from web3 import Web3

from peerwatt.chain.node.abi import artifacts
from peerwatt.chain.node.devnet import devnet
from peerwatt.markets.sealed_bid import bidding
from peerwatt.markets.sealed_bid.contract.record import SealedBidRecord
from peerwatt.markets.sealed_bid.contract.sealing import SealedBid
from peerwatt.oracle.programme import REHEARSAL, read_programme
from peerwatt.oracle.service import Service
from peerwatt.simulation.testbed import Testbed

TIMETABLE = REHEARSAL | {
    "round_slots": 1,
    "bidding_seconds": 3_600,
    "stage_seconds": 3_600,
    "readings_seconds": 3_600,
}


def next_round(testbed: Testbed) -> tuple[SealedBidRecord, dict[str, SealedBid]]:
    """Open a round, and seal a bid for everyone. Sealing is each member's own work, and is never timed."""
    community = testbed.community
    for round_id in community.round_ids():
        testbed.wait_until(community.round(round_id).closes_at + 1)
    Service(testbed.desk, read_programme(TIMETABLE)).work()
    record = community.round_as(SealedBidRecord, community.round_ids()[-1])
    orders = [(np.array([1_000]), np.array([70_000])), (np.array([-1_000]), np.array([130_000]))]
    sealed = [
        bidding.seal(record, key.address, *orders[n % 2])[0] for n, key in enumerate(testbed.keys.values())
    ]
    return record, dict(zip(testbed.keys, sealed, strict=True))


def plain_loop(testbed: Testbed) -> float:
    record, bids = next_round(testbed)
    web3, sample = Web3(Web3.HTTPProvider(testbed.node.url)), list(bids.values())[:200]
    abi = loads(artifacts()["SealedBidMarket"].read_text())["abi"]
    market = web3.eth.contract(Web3.to_checksum_address(record.market.address), abi=abi)
    testbed.node.request("anvil_autoImpersonateAccount", True)
    start = time.perf_counter()
    for bid in sample:
        call = market.functions.commit(record.id, bid.lock.amount, bid.commitment, bid.ciphertext)
        sent = call.transact({"from": bid.lock.account})
    web3.eth.wait_for_transaction_receipt(sent)
    return len(sample) / (time.perf_counter() - start)


def batched(testbed: Testbed, *, relayed: bool) -> float:
    record, bids = next_round(testbed)
    start = time.perf_counter()
    if relayed:
        for name, bid in bids.items():
            testbed.oracle.accept(record, bidding.signed_for_relay(record, bid, testbed.keys[name]))
        testbed.oracle.advance(record.id)
    else:
        testbed.send_all([(name, bidding.commit_call(record, bid, 250_000)) for name, bid in bids.items()])
    elapsed = time.perf_counter() - start
    assert len(testbed.community.round(record.id).locked()) == len(bids)
    return len(bids) / elapsed


def main(members: int) -> None:
    with devnet() as node:
        testbed = Testbed(node, "SealedBidMarket")
        testbed.admit([f"home {number}" for number in range(members)])
        plain = plain_loop(testbed)
        print(f"A plain web3 loop: {plain:.0f} bids a second")
        for name, relayed in (("Each its own transaction", False), ("Relayed", True)):
            rate = batched(testbed, relayed=relayed)
            print(f"{name}: {rate:.0f} bids a second, {rate / plain:.1f} times as many")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 1_000)
