"""The oracle is killed, doubled and misled. Money and acknowledged bids come through it all."""

from collections import Counter
from pathlib import Path

from peerwatt.chain.community.rounds import Stage
from peerwatt.chain.node.devnet import devnet
from peerwatt.cli.main import main
from tests.chain.node.proxy import method_of, proxy
from tests.end_to_end.live import BUY, HOURLY, PROCESSES, SELL, Live, eventually, free_port, key

UNIFORM = f'mechanism = "uniform"\n{HOURLY}'
EARNED = 2_000 * 60_000


class Killer:
    """Kills the server as it sends a transaction: once before the node has it, and once after."""

    def __init__(self, live):
        self.live, self.kills, self.armed = live, 0, False
        self._let_through = False

    def intercept(self, request, forward):
        if not self.armed or method_of(request) != "eth_sendRawTransaction":
            return forward(request)
        process = self.live.process
        answer = forward(request) if self._let_through else 502
        self._let_through = not self._let_through
        self.kills += 1
        process.kill()
        return answer


def hand_in(live, round_id, orders):
    for name, order in orders.items():
        assert live.member(name).bid(round_id, [order]).signature


def assert_settled_once(live, round_ids):
    endings = Counter(
        e["round"] for e in live.community.events.named("StageReached") if e["stage"] == Stage.SETTLED
    )
    assert [endings[each] for each in round_ids] == [1] * len(round_ids)
    balances = [live.community.vault.read("balanceOf", key(name).address) for name in ("ann", "bob")]
    assert balances == [100 * 10**9 + sign * EARNED * len(round_ids) for sign in (1, -1)]
    assert live.peerwatt.json("audit")["failures"] == 0


def prepared(peerwatt, node):
    """Return a community whose members have approved the market, at a time when a round is due."""
    live = Live(peerwatt, node, timetable=UNIFORM)
    for name in ("ann", "bob"):
        peerwatt("deposit", 1, "--key", f"dev:{name}")
        peerwatt("withdraw", 1, "--key", f"dev:{name}")
    live.reach_opening()
    return live


def post_readings(live, round_id):
    for name, kwh in (("ann", 3), ("bob", -2)):
        live.member(name).post_readings(round_id, key(f"{name}-meter"), [kwh])


def test_oracle_killed_at_every_step_settles_each_round_once(peerwatt, node):
    live = prepared(peerwatt, node)
    killer = Killer(live)

    def revive_until(condition):
        killer.armed = True
        while not condition():
            live.start("--rpc", url)
            # The last server's transaction may be mined only now, and leave this one nothing to send.
            eventually(lambda: not live.process.is_alive() or condition())
            live.kill()
        killer.armed = False

    def acknowledge(action):
        """The oracle takes one pass and then sleeps, so what it acknowledges is only on disk when it is killed."""
        live.start("--rpc", url, "--poll", 600)
        eventually(lambda: live.get("/health").json()["seconds_since_pass"] > 0.2)
        action()
        live.kill()
        killer.kills += 1

    def play(round_id):
        revive_until(lambda: live.record(round_id))
        acknowledge(lambda: hand_in(live, round_id, {"ann": SELL, "bob": BUY}))
        revive_until(lambda: len(live.record(round_id).bids) == 2)
        live.reach(live.record(round_id).closes_at + 1)
        revive_until(lambda: live.record(round_id).stage == Stage.DELIVERING)
        live.reach(live.record(round_id).timeline.end)
        acknowledge(lambda: post_readings(live, round_id))
        revive_until(lambda: live.record(round_id).finished and not live.record(round_id).payouts)

    with live, proxy(node.url, killer.intercept) as url:
        for round_id in (1, 2):  # the second starts from what the first left on disk
            play(round_id)
            live.reach(node.head().time + 1_000)

    assert killer.kills >= 20
    assert_settled_once(live, [1, 2])


def test_round_outlasts_a_restart_of_the_node_and_reorganisations(peerwatt):
    options = {"port": free_port(), "state": Path("chain.json").resolve()}
    with devnet(**options) as node:
        live = prepared(peerwatt, node).start()
        record = live.await_stage(1, Stage.BIDDING)
    with live:
        assert eventually(lambda: live.get("/health").status_code == 503)
        with devnet(**options) as node:

            def undone_once(step, condition):
                before = node.request("evm_snapshot")
                step()
                eventually(condition)
                assert node.request("evm_revert", before)

            undone_once(
                lambda: hand_in(live, 1, {"ann": SELL, "bob": BUY}), lambda: len(live.record(1).bids) == 2
            )
            eventually(lambda: len(live.record(1).bids) == 2)
            undone_once(
                lambda: live.reach(record.closes_at + 1), lambda: live.record(1).stage == Stage.DELIVERING
            )
            live.reach(record.closes_at + 2)
            live.await_stage(1, Stage.DELIVERING)
            live.reach(record.timeline.end)
            undone_once(lambda: post_readings(live, 1), lambda: live.record(1).finished)
            live.await_payout(1)
            assert_settled_once(live, [1])


def test_oracle_that_comes_back_too_late_voids_the_round(peerwatt, node):
    with prepared(peerwatt, node).start() as live:
        live.await_stage(1, Stage.BIDDING)
        hand_in(live, 1, {"ann": SELL, "bob": BUY})
        eventually(lambda: len(live.record(1).bids) == 2)
        live.kill()
        live.reach(live.record(1).deadline + 1)
        assert live.start().await_payout(1).stage == Stage.VOID
        assert_settled_once(live, [])


def test_second_oracle_does_no_harm(peerwatt, node):
    live, twin = (
        prepared(peerwatt, node),
        PROCESSES.Process(target=main, args=(["oracle", "timetable.toml", "--poll", "0"],)),
    )
    twin.start()
    try:
        record = live.start().await_stage(1, Stage.BIDDING)
        hand_in(live, 1, {"ann": SELL, "bob": BUY})
        eventually(lambda: len(live.record(1).bids) == 2)
        live.reach(record.closes_at + 1)
        live.await_stage(1, Stage.DELIVERING)
        live.reach(record.timeline.end)
        post_readings(live, 1)
        live.await_payout(1)
        assert twin.is_alive()
    finally:
        live.kill()
        twin.kill()

    assert live.community.round_ids() == [1]
    assert_settled_once(live, [1])
