import math
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from peerwatt import ContractError, InputError, NodeError, Order, Prosumer
from peerwatt.chain.node.keys import Key
from peerwatt.homes.battery import Batteries
from peerwatt.homes.home import Home
from peerwatt.markets.sealed_bid.agent import Agent, MeteredHousehold
from peerwatt.markets.sealed_bid.maths.rules import Bounds
from peerwatt.markets.sealed_bid.operator import open_call
from peerwatt.member.agent import Brief
from peerwatt.model.meter_data import MeterData
from peerwatt.model.timeline import DAY, Timeline
from peerwatt.oracle.programme import REHEARSAL, read_programme
from peerwatt.oracle.service import Service
from peerwatt.simulation import testbed

SELL = Order(side="sell", kwh=3, price=0.06, slot=12)


@pytest.fixture
def tariff():
    return {}


@pytest.fixture
def bed(node, tmp_path, tariff):
    bed = testbed.Testbed(node, "SealedBidMarket", deposit=100)
    bed.admit(["ann", "bob"])
    bed.community.deployment.save(tmp_path / "deployment.json")
    bed.connect = lambda name: Prosumer.connect(tmp_path / "deployment.json", bed.keys[name])
    timetable = REHEARSAL | {"mechanism": "uniform", "bidding_seconds": 3_600, "stage_seconds": 3_600}
    bed.service = Service(bed.desk, read_programme(timetable | {"tariff": tariff}))
    bed.service.work()
    return bed


def test_bad_orders_are_refused_before_anything_is_sent(bed):
    ann, block = bed.connect("ann"), bed.node.head().number
    for changes, message in [
        ({"price": 0.2}, "give 0.058 to 0.144"),
        ({"price": math.nan}, "give a finite number"),
        ({"kwh": 0}, "give 0.001 to 10 kWh"),
        ({"kwh": -1}, "give 0.001 to 10 kWh"),
        ({"side": "lend"}, "give 'buy' or 'sell'"),
        ({"slot": 24}, "has no slot 24"),
        ({"slot": datetime(2025, 6, 1, 12)}, "has no time zone"),
    ]:
        with pytest.raises(InputError, match=message):
            ann.bid(1, [Order(**vars(SELL) | changes)])
    with pytest.raises(InputError, match="two orders for slot 12"):
        ann.bid(1, [SELL, Order(**vars(SELL) | {"slot": ann.round(1).slots[12]})])
    with pytest.raises(InputError, match=r"this bid needs 0\.432"):
        ann.bid(1, [SELL], collateral=0.2)
    with pytest.raises(InputError, match="the free balance is 100; deposit more"):
        ann.bid(1, [SELL], collateral=101)
    bed.keys["eve"] = Key.development("eve")
    with pytest.raises(InputError, match="is no member"):
        bed.connect("eve").bid(1, [SELL])
    assert bed.node.head().number == block


def test_contract_errors_are_readable(bed):
    ann = bed.connect("ann")
    ann.bid(1, [SELL], collateral=1)
    with pytest.raises(ContractError, match="a bid cannot be replaced") as caught:
        ann.bid(1, [SELL], collateral=1)
    assert caught.value.name == "AlreadyJoined"

    bed.wait_until(bed.community.round(1).closes_at + 1)
    with pytest.raises(ContractError, match="bidding in this round has closed"):
        bed.connect("bob").bid(1, [SELL])


def test_bid_survives_a_crash_right_after_it_is_sent(bed, monkeypatch):
    doomed = bed.connect("ann")
    send = doomed._community.sender.send

    def send_and_crash(*arguments):
        send(*arguments)
        raise NodeError("the power fails")

    monkeypatch.setattr(doomed._community.sender, "send", send_and_crash)
    with pytest.raises(NodeError):
        doomed.bid(1, [SELL], encrypt=False)
    bed.connect("bob").bid(1, [Order(side="buy", kwh=2, price=0.14, slot=12)])
    bed.wait_until(bed.community.round(1).closes_at + 1)

    bed.connect("ann").reveal(1)
    bed.service.work()

    result = bed.connect("ann").result(1)
    assert (result.stage, result.kwh[12], result.prices[12], result.payment) == ("delivering", 2, 0.06, 0.12)


def test_no_bid_goes_into_a_round_whose_name_hides_its_bounds(bed):
    terms = bed.community.round(1).terms
    rules = replace(terms.rules, mechanism="AGV", bounds=Bounds.LOCK_BOUNDED)
    record = bed.oracle.open(open_call(bed.desk, terms.delivery, terms.deadlines, rules))
    with pytest.raises(InputError, match="is unknown"):
        bed.connect("ann").bid(record.id, [SELL])


def test_agent_stays_out_of_a_round_that_would_lock_too_much(bed):
    agent = Agent(bed.community, bed.keys["ann"])
    agent.work_for(
        SimpleNamespace(home=lambda _: Home(), past=lambda slots: np.full((1, slots.count), 500)), None, 0.09
    )
    agent.step()
    assert "a bid would lock 0.1; --max-lock is 0.09" in agent._troubles[1]
    assert agent.locked() == 0

    agent.work_for(agent._household, None, 0.1)
    agent.step()
    assert agent.locked() == 0.1


def test_agent_bids_the_usual_day_at_a_price_that_allows_for_a_miss(bed):
    start = bed.community.round(1).timeline.start
    pv = np.zeros((1, 5 * 24), np.int64)
    pv[0, 12::24] = [2_000, 2_000, 2_000, 2_000, 0]
    data = MeterData(Timeline(start - 5 * DAY, 3_600, 5 * 24), ("ann",), 0 * pv, pv)
    household = MeteredHousehold(
        Brief(
            file=Path(), history=lambda _: data, battery=Batteries.read({}), stored_wh=lambda: 0, max_lock=100
        )
    )
    agent, bids = Agent(bed.community, bed.keys["ann"]), []
    agent.bid = lambda _, orders, collateral: bids.append(orders)
    for forecast in ("persistence", "quantile"):
        agent.work_for(household, None, 100, forecast)
        agent.step()

    # Yesterday, which gave nothing, has 28.6% of the five days' weight. The margin adds 0.15.
    [[order]] = bids
    assert (order.side, order.slot, order.kwh) == ("sell", 12, 2)
    assert order.price == pytest.approx(0.058 + 0.436 * 0.086, abs=1e-4)


@pytest.mark.parametrize("tariff", [{"periods": [{"from": "00:00", "to": "02:00", "retail": 0.01}]}])
@pytest.mark.parametrize("surplus", [500, -500])
def test_agent_bids_in_no_slot_whose_feed_in_is_above_retail(bed, surplus):
    agent, orders = Agent(bed.community, bed.keys["ann"]), []
    agent.bid = lambda _, own, collateral: orders.extend(own)
    home = SimpleNamespace(home=lambda _: Home(), past=lambda slots: np.full((1, slots.count), surplus))
    agent.work_for(home, None, 100)
    agent.step()
    assert [order.slot for order in orders] == [*range(2, 24)]


def test_waiting_member_voids_an_abandoned_round(bed):
    ann = bed.connect("ann")
    ann.bid(ann.open_round(), [SELL])
    assert ann.balance() + ann.locked() == 100 > ann.balance()

    bed.wait_until(bed.community.round(1).deadline + 1)

    result = ann.result(1, wait=True)
    assert (result.stage, result.total, ann.balance()) == ("void", 0, 100)
