"""A live agent's reserve prices count what sharing would pay it."""

from datetime import datetime
from pathlib import Path
from unittest.mock import Mock, patch

import numpy as np
import pytest

from peerwatt import NodeError
from peerwatt.chain.community.rounds import Stage
from peerwatt.markets.sealed_bid.agent import Agent
from peerwatt.member.fallback import fallback_prices
from peerwatt.model.delivery import GridPrices
from peerwatt.model.timeline import DAY, Timeline
from tests.end_to_end.live import Live, eventually, key
from tests.end_to_end.test_games import agents
from tests.markets.sharing.test_live import TARIFF, write_readings

NOON = {"ann": 3, "bob": -2}
TIMETABLE = 'mechanism = "uniform"\nrehearse_from = "2025-06-02"\n[sharing]\nsince = 2025-06-01\n'
FILES = 'meter_key = "dev:metering"\n[sharing.meters]\nfiles = ["day.csv"]\n'
SECOND = int(datetime.fromisoformat("2025-06-02T00:00Z").timestamp())


def community(peerwatt, node, sharing):
    write_readings("day.csv", NOON, "2025-06-01T00:00Z", 24)
    live = Live(peerwatt, node, [*NOON, "cat"], TIMETABLE + sharing)
    for name in NOON:
        peerwatt("mandate", 50, *TARIFF, "--since", "2025-06-01", "--key", f"dev:{name}")
    return live


def first_orders(live, name):
    found = []

    def note_and_stop(_agent, _round, orders, **_):
        found.extend((order.side, order.slot, order.price) for order in orders)
        raise KeyboardInterrupt

    with patch.object(Agent, "bid", note_and_stop):
        live.peerwatt("agent", "day.csv", "--member", name, "--key", f"dev:{name}", "--server", live.url)
    return found


# The shares are two thirds of Ann's surplus and all of Bob's shortage, at the middle price of 0.101.
@pytest.mark.parametrize(
    ("enabled", "ask", "bid"), [("true", 0.086667, 0.101), ("false", 0.058, 0.144)], ids=["shared", "control"]
)
def test_an_agent_asks_what_sharing_would_pay_by_the_grid_operators_file(peerwatt, node, enabled, ask, bid):
    with community(peerwatt, node, f"enabled = {enabled}\n{FILES}").start() as live:
        live.await_stage(1, Stage.BIDDING)
        orders = [first_orders(live, name) for name in NOON]
    assert orders == [[("sell", 12, ask)], [("buy", 12, bid)]]


def test_days_that_members_signed_count_with_their_trades_and_only_for_those_with_a_mandate(peerwatt, node):
    with community(peerwatt, node, "enabled = true\n").start() as live:
        flags = {name: ["--member", name, "--key", f"dev:{name}", "--server", live.url] for name in NOON}
        with agents(*(["day.csv", *each] for each in flags.values())):
            live.reach(eventually(lambda: (r := live.record(1)) and len(r.bids) == 2 and r).closes_at + 1)
            live.await_stage(1, Stage.DELIVERING)
            write_readings("both.csv", NOON, "2025-06-01T00:00Z", 48)
            Path("both.csv").replace("day.csv")
            assert live.await_payout(1).fills[key("ann").address][12] == 2_000
        write_readings("second.csv", NOON, "2025-06-02T00:00Z", 24)
        for each in flags.values():
            peerwatt("hand-in", "second.csv", *each)

        def told(name, start):
            path = f"/members/{key(name).address}/fallback?start={start}&slots=24"
            assert live.get(path).status_code == 401
            return live.member(name)._gateway.request("GET", path)

        assert told("ann", SECOND + DAY)["earning"][11:13] == [58_000, 86_667]
        assert told("ann", SECOND)["earning"][12] == 58_000
        assert told("cat", SECOND + DAY) == {"cost": [], "earning": []}


@pytest.mark.parametrize(
    "answer",
    [
        {"cost": [900_000], "earning": [0]},
        {"cost": [1, 1], "earning": [1, 1]},
        {"cost": "x"},
        NodeError("down"),
    ],
)
def test_no_answer_of_a_server_makes_a_price_worse_than_the_tariff(answer):
    grid, server = (
        GridPrices(np.array([144_000]), np.array([58_000])),
        Mock(request=Mock(side_effect=[answer])),
    )
    np.testing.assert_equal(
        fallback_prices(server, "0x", Timeline(0, 3_600, 1), grid), (grid.retail, grid.feed_in)
    )
