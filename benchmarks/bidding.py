"""A round's bids on Anvil against a plain web3 loop, and through the API from many clients at once.

uv run python benchmarks/bidding.py [MEMBERS]
"""

import re
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from json import loads
from pathlib import Path

import numpy as np
from web3 import Web3

from peerwatt.chain.community.rounds import Stage
from peerwatt.chain.node.abi import artifacts
from peerwatt.chain.node.devnet import devnet
from peerwatt.chain.node.keys import signer_of
from peerwatt.markets.sealed_bid import bidding
from peerwatt.markets.sealed_bid.contract.record import SealedBidRecord
from peerwatt.markets.sealed_bid.contract.sealing import SealedBid
from peerwatt.member.gateway import Gateway
from peerwatt.oracle.programme import REHEARSAL, read_programme
from peerwatt.oracle.service import Service
from peerwatt.simulation.testbed import Testbed

CLIENTS = 50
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


def through_the_api(testbed: Testbed, folder: Path) -> None:
    record, bids = next_round(testbed)
    testbed.community.deployment.save(folder / "deployment.json")
    (folder / "timetable.toml").write_text(
        "".join(f"{key} = {value!r}\n" for key, value in TIMETABLE.items())
    )
    command = [
        sys.executable,
        "-m",
        "peerwatt.cli.main",
        "serve",
        "timetable.toml",
        "--port",
        "0",
        "--rate",
        "100000",
    ]
    signed = {name: bidding.signed_for_relay(record, bid, testbed.keys[name]) for name, bid in bids.items()}

    def wait_for(condition: Callable[[], bool]) -> None:
        while not (testbed.community.sync() and testbed.community.round(record.id) and condition()):
            time.sleep(0.2)

    def hand_in(names: list[str]) -> list[float]:
        gateway, waits = Gateway(url), []
        for name in names:
            start = time.perf_counter()
            receipt = gateway.hand_in(record.id, signed[name])
            waits.append(time.perf_counter() - start)
            digest = record.receipt_digest(bids[name].lock.account, signed[name])
            assert signer_of(digest, receipt) == testbed.desk.key.address
        return waits

    def report(names: list[str]) -> None:
        gateway = Gateway(url)
        for name in names:
            member = bids[name].lock.account
            gateway.post_readings(
                record.id, member, record.sign_readings(testbed.meters[name], member, record.fills[member])
            )

    with subprocess.Popen(
        command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
    ) as server:
        try:
            assert server.stdout
            url = re.findall(r"http://[\d.:]+", server.stdout.readline())[0]
            Gateway(url).deployment()
            shares = [list(bids)[first::CLIENTS] for first in range(CLIENTS)]
            with ThreadPoolExecutor(CLIENTS) as clients:
                start = time.perf_counter()
                waits = np.concatenate(list(clients.map(hand_in, shares)))
                elapsed = time.perf_counter() - start
                wait_for(lambda: len(record.bids) == len(bids))
                testbed.wait_until(record.closes_at + 1)
                wait_for(lambda: record.stage == Stage.DELIVERING)
                list(clients.map(report, shares))
            wait_for(lambda: record.finished)
        finally:
            server.terminate()
    megabytes = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / (
        2**20 if sys.platform == "darwin" else 2**10
    )
    print(
        f"Through the API, {CLIENTS} clients: {len(bids) / elapsed:.0f} bids a second, 99% answered within "
        f"{np.percentile(waits, 99):.2f} s; the server took {megabytes:.0f} MB. "
        f"The round is {record.stage.name.lower()}, with {len(record.meterings):,} of {len(bids):,} members metered."
    )


def main(members: int) -> None:
    for measure in ("api", "chain"):  # the server must be the first child to end, for its memory to show
        with devnet() as node, tempfile.TemporaryDirectory() as folder:
            testbed = Testbed(node, "SealedBidMarket")
            testbed.admit([f"home {number}" for number in range(members)])
            if measure == "api":
                through_the_api(testbed, Path(folder))
                continue
            plain = plain_loop(testbed)
            print(f"A plain web3 loop: {plain:.0f} bids a second")
            for name, relayed in (("Each its own transaction", False), ("Relayed", True)):
                rate = batched(testbed, relayed=relayed)
                print(f"{name}: {rate:.0f} bids a second, {rate / plain:.1f} times as many")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 1_000)
