"""A deployed community with `peerwatt serve` in a process of its own. The test moves the chain's clock."""

import multiprocessing
import socket
import time
from contextlib import suppress
from pathlib import Path

import requests

from peerwatt import Key, NodeError, Order, Prosumer
from peerwatt.chain.node.devnet import pass_time
from peerwatt.cli.main import main
from peerwatt.member.account import connect

HOURLY = "round_slots = 1\nbidding_seconds = 1800\nstage_seconds = 300\nreadings_seconds = 600\nsettle_seconds = 600\n"
SELL, BUY = Order(side="sell", kwh=3, price=0.06), Order(side="buy", kwh=2, price=0.14)
key = Key.development

# Forking from a process that has loaded the package starts a server in a fraction of a second.
PROCESSES = multiprocessing.get_context("forkserver")
PROCESSES.set_forkserver_preload(
    ["peerwatt.cli.commands.serve", "peerwatt.markets.sealed_bid.neighbourhood", "tests.end_to_end.live"]
)


def eventually(condition, seconds=90):
    """Return the condition's first true value. The limit only ends a test that hangs."""
    give_up = time.monotonic() + seconds
    while time.monotonic() < give_up:
        with suppress(NodeError, requests.RequestException):
            if value := condition():
                return value
        time.sleep(0.03)
    raise AssertionError("it never came about")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


class Live:
    """The members have each been given a deposit of 100, and have no coin."""

    def __init__(self, peerwatt, node, members=("ann", "bob"), timetable=HOURLY):
        self.peerwatt, self.node, self.port, self.process = peerwatt, node, free_port(), None
        self.url = f"http://127.0.0.1:{self.port}"
        self.http = requests.Session()
        self.http.trust_env = False
        Path("timetable.toml").write_text(timetable)
        peerwatt("deploy", "--rpc", node.url)
        peerwatt("enrol", *(f"dev:{name}" for name in members))
        for name in members:
            peerwatt("deposit", 100, "--to", f"dev:{name}", "--key", "dev:owner")
        self.community = connect(Path("deployment.json").resolve(), "test").community

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()

    def start(self, *flags):
        arguments = ["serve", "timetable.toml", "--port", self.port, "--poll", 0.03, "--rate", 10**6, *flags]
        self.process = PROCESSES.Process(target=main, args=([str(each) for each in arguments],))
        self.process.start()
        eventually(lambda: not self.process.is_alive() or self.get("/health").ok)
        return self

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.join()

    def get(self, path, **options):
        return self.http.get(self.url + path, timeout=60, **options)

    def post(self, path, **options):
        return self.http.post(self.url + path, timeout=60, **options)

    def member(self, name, kind=Prosumer):
        return kind.connect(self.url, key(name))

    def record(self, round_id):
        self.community.sync()
        return self.community.round(round_id) if round_id in self.community.round_ids() else None

    def reach_opening(self):
        """Move the clock to where bidding for the hour after the next has just begun."""
        pass_time(self.node, (self.node.head().time // 3_600 + 1) * 3_600 + 1_000)

    def reach(self, time):
        pass_time(self.node, time)

    def await_stage(self, round_id, stage):
        return eventually(lambda: (record := self.record(round_id)) and record.stage == stage and record)

    def await_payout(self, round_id):
        return eventually(
            lambda: (record := self.record(round_id)).finished and not record.payouts and record
        )
