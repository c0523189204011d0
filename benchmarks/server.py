"""`peerwatt serve` under load.

uv run python benchmarks/server.py bids [OTHER_PEERWATT]   bids from 50 clients, beside another version's command
uv run python benchmarks/server.py crowd [MEMBERS ...]     one round, in which the server is killed twice
uv run python benchmarks/server.py page [DAYS]             a member's page after a week and after a year
"""

import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import numpy as np
from bidding import TIMETABLE, next_round

from peerwatt.chain.community.connection import Community
from peerwatt.chain.community.deployment import Deployment
from peerwatt.chain.community.rounds import Stage
from peerwatt.chain.node.devnet import devnet
from peerwatt.chain.node.keys import signer_of
from peerwatt.chain.node.sender import Sender
from peerwatt.markets.sealed_bid.bidding import signed_for_relay
from peerwatt.markets.sealed_bid.contract.record import SealedBidRecord
from peerwatt.markets.sealed_bid.trial import gas_trial
from peerwatt.member.gateway import Gateway
from peerwatt.model.errors import NodeError
from peerwatt.model.timeline import DAY, Timeline
from peerwatt.simulation.market import Trial
from peerwatt.simulation.testbed import Testbed

CLIENTS = 50
REPEATS = 5
OURS = str(Path(sys.executable).with_name("peerwatt"))


class Server:
    """`megabytes` is the most memory that any of its runs took."""

    def __init__(self, folder: Path, program: str) -> None:
        self._folder, self._program, self.url, self.megabytes = folder, program, ":0", 0.0

    def start(self) -> None:
        flags = ["--port", self.url.rpartition(":")[2], "--rate", "100000"]
        self._process = subprocess.Popen(
            [self._program, "serve", "timetable.toml", *flags],
            cwd=self._folder,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            text=True,
        )
        assert self._process.stdout
        self.url = re.findall(r"http://[\d.:]+", self._process.stdout.readline())[0]
        Gateway(self.url).deployment()

    def kill(self) -> None:
        # The peak in `rusage` would include this process's own, which the child has before it runs the server.
        status = Path(f"/proc/{self._process.pid}/status")
        if status.exists():
            self.megabytes = max(
                self.megabytes, int(re.findall(r"VmHWM:\s*(\d+)", status.read_text())[0]) / 2**10
            )
        self._process.kill()
        self._process.communicate()


@contextmanager
def community(members: int, program: str = OURS) -> Iterator[Testbed]:
    """Each version deploys its own contracts."""
    with devnet() as node, tempfile.TemporaryDirectory() as folder:
        subprocess.run([program, "deploy", "--rpc", node.url], cwd=folder, check=True, capture_output=True)
        deployed = Community(Sender(node), Deployment.load(Path(folder, "deployment.json")))
        testbed = Testbed(node, community=deployed)
        testbed.admit([f"home {number}" for number in range(members)])
        yield testbed


@contextmanager
def serving(testbed: Testbed, program: str = OURS) -> Iterator[Server]:
    with tempfile.TemporaryDirectory() as folder:
        testbed.community.deployment.save(Path(folder, "deployment.json"))
        Path(folder, "timetable.toml").write_text("".join(f"{k} = {v!r}\n" for k, v in TIMETABLE.items()))
        server = Server(Path(folder), program)
        server.start()
        try:
            yield server
        finally:
            server.kill()


def signed_bids(testbed: Testbed) -> tuple[SealedBidRecord, dict[str, bytes]]:
    record, bids = next_round(testbed)
    return record, {name: signed_for_relay(record, bid, testbed.keys[name]) for name, bid in bids.items()}


def from_all_clients(
    url: str, names: list[str], send: Callable[[Gateway, str], object], waits: list[float]
) -> None:
    """Each name is sent until it is acknowledged, and never after that."""

    def client(share: list[str]) -> None:
        gateway = Gateway(url)
        for name in share:
            start, done = time.perf_counter(), False
            while not done:
                with suppress(NodeError):
                    send(gateway, name)
                    done = True
            waits.append(time.perf_counter() - start)

    with ThreadPoolExecutor(CLIENTS) as clients:
        list(clients.map(client, [names[first::CLIENTS] for first in range(CLIENTS)]))


def hand_in(
    testbed: Testbed, url: str, record: SealedBidRecord, bids: dict[str, bytes], waits: list[float]
) -> float:
    """Return the bids a second."""
    receipts, start = {}, time.perf_counter()
    from_all_clients(
        url,
        list(bids),
        lambda gateway, name: receipts.update({name: gateway.hand_in(record.id, bids[name])}),
        waits,
    )
    elapsed = time.perf_counter() - start
    for name, receipt in receipts.items():
        digest = record.receipt_digest(testbed.keys[name].address, bids[name])
        assert signer_of(digest, receipt) == testbed.desk.key.address
    return len(bids) / elapsed


def wait_for(
    testbed: Testbed, round_id: int, condition: Callable[[SealedBidRecord], object]
) -> SealedBidRecord:
    while True:
        testbed.community.sync()
        if condition(record := testbed.community.round_as(SealedBidRecord, round_id)):
            return record
        time.sleep(0.5)


def burst(program: str) -> tuple[float, float]:
    """Return the bids a second, and the seconds within which 99% were answered."""
    with community(1_000, program) as testbed:
        (record, signed), waits = signed_bids(testbed), list[float]()
        with serving(testbed, program) as server:
            rate = hand_in(testbed, server.url, record, signed, waits)
            wait_for(testbed, record.id, lambda record: len(record.bids) == len(testbed.keys))
    slowest = float(np.percentile(waits, 99))
    print(f"{program}: {rate:.0f} bids a second, 99% answered within {slowest:.2f} s", flush=True)
    return rate, slowest


def bids(*others: str) -> None:
    """The versions take turns, and their medians are compared."""
    ours, *theirs = np.median([list(map(burst, (OURS, *others))) for _ in range(REPEATS)], axis=0)
    for rate, slowest in theirs:
        print(
            f"{ours[0] / rate:.1f} times as many, and a 99th percentile {slowest / ours[1]:.1f} times lower"
        )


def survive(testbed: Testbed) -> float:
    """Kill the server halfway through the bids, and again while it reveals them. Return its memory."""
    (record, signed), waits = signed_bids(testbed), list[float]()
    with serving(testbed) as server, ThreadPoolExecutor(1) as aside:
        handing_in = aside.submit(hand_in, testbed, server.url, record, signed, waits)
        while len(waits) < len(signed) // 2 and not handing_in.done():
            time.sleep(0.01)
        server.kill()
        server.start()
        handing_in.result()
        wait_for(testbed, record.id, lambda record: len(record.bids) == len(signed))
        testbed.wait_until(record.closes_at + 1)
        wait_for(testbed, record.id, lambda record: record.orders)
        server.kill()
        server.start()
        record = wait_for(testbed, record.id, lambda record: record.stage >= Stage.DELIVERING)

        def report(gateway: Gateway, name: str) -> None:
            member = testbed.keys[name].address
            readings = record.sign_readings(testbed.meters[name], member, record.fills[member])
            gateway.post_readings(record.id, member, readings)

        from_all_clients(server.url, list(signed), report, [])
        record = wait_for(testbed, record.id, lambda record: record.finished and not record.payouts)
    metered = sum(each.readings is not None for each in record.meterings.values())
    print(
        f"{len(signed):,} acknowledged bids: {len(record.orders):,} revealed, {metered:,} metered, the round "
        f"{record.stage.name.lower()}, its audit {testbed.audit()[0].difference or 'clean'}; {server.megabytes:.0f} MB",
        flush=True,
    )
    return server.megabytes


def crowd(*sizes: str) -> None:
    memory = []
    for members in map(int, sizes or ("1000", "10000")):
        with community(members) as testbed:
            memory.append(survive(testbed))
    if memory[0]:
        print(f"{memory[-1] / memory[0]:.1f} times the memory")


def page(days: str = "365") -> None:
    """Both servers are asked in turn, so that they meet the same load on the machine."""
    with ExitStack() as running:
        pages = []
        for count in (7, int(days)):
            testbed = running.enter_context(community(6))
            for day in range(count):
                timeline = Timeline(1_704_067_200 + day * DAY, 3_600, 24)
                gas_trial(testbed, Trial("uniform", tuple(testbed.keys), timeline, True, seed=day))
            url = running.enter_context(serving(testbed)).url
            pages.append((Gateway(url), f"/members/{testbed.keys['home 0'].address}"))

        def seconds(gateway: Gateway, path: str) -> float:
            start = time.perf_counter()
            gateway.request("GET", path)
            assert len(gateway.request("GET", f"{path}/bills?limit=6")["items"]) == 6
            return time.perf_counter() - start

        first, *later = [[seconds(*each) for each in pages] for _ in range(101)]
    week, year = np.median(later, axis=0)
    print(f"After a week {week:.3f} s, after {days} days {year:.3f} s: {year / week:.2f} times as slow")
    print(f"The first after a start: {first[0]:.2f} s and {first[1]:.2f} s")


if __name__ == "__main__":
    if not sys.argv[1:] or sys.argv[1] not in ("bids", "crowd", "page"):
        sys.exit(__doc__)
    {"bids": bids, "crowd": crowd, "page": page}[sys.argv[1]](*sys.argv[2:])
