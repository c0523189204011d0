"""What a bid locks, and what the agent chooses to."""

from types import SimpleNamespace

import numpy as np
import pytest

from peerwatt import Order
from peerwatt.homes.home import Home
from peerwatt.markets.sealed_bid.agent import Agent
from peerwatt.markets.sealed_bid.contract.sealing import unpack_orders
from peerwatt.markets.sealed_bid.contract.terms import Deadlines
from peerwatt.model.timeline import DAY
from tests.member.street import Street, prices


@pytest.fixture
def street(node, tmp_path):
    return Street(node, tmp_path)


def agent_of(street, days_wh, max_lock=100, name="ann", **options):
    """Its home's surplus was the same all day on each past day, the newest first."""
    agent = street.member(name, Agent)
    home = SimpleNamespace(
        home=lambda _: Home(), past=lambda slots: np.outer(days_wh, np.ones(slots.count, int))
    )
    agent.work_for(home, None, max_lock, **options)
    return agent


def locked(street, record, name="ann"):
    street.community.sync()
    return street.community.round(record.id).locked().get(street.keys[name].address, 0) / 10**9


def opened_orders(street, record, name="ann"):
    """The contract has held these against the lock."""
    street.wait_until(record.closes_at + 1)
    record = street.oracle.advance(record.id)
    return unpack_orders(record.orders[street.keys[name].address], record.terms.rules.floor)


@pytest.mark.quick
def test_bids_up_to_forty_kwh_lock_the_same_and_larger_ones_a_doubling(street):
    ann = street.member("ann")
    for kwh, slots, lock in [
        (0.1, 1, 12.64),
        (10, 4, 12.64),
        (8.001, 5, 25.28),
        (10, 16, 50.56),
        (10, 24, 75.84),
    ]:
        record = street.open(mechanism="agv")
        receipt = ann.bid(record.id, [Order(side="sell", kwh=kwh, price=0.06, slot=n) for n in range(slots)])
        assert (ann.round(record.id).collateral, locked(street, record)) == (12.64, lock)
        assert receipt.collateral == lock


def test_the_standard_lock_covers_the_dearest_slots_and_the_bond(street):
    ann, evening = street.member("ann"), np.arange(24) >= 22
    dear = street.open(prices(retail=np.where(evening, 0.5, 0.2)), ceiling=100_000)
    assert ann.round(dear.id).collateral == 20 * 0.5 + 20 * 0.2
    assert ann.round(street.open(prices(0.001, 0)).id).collateral == 0.1


def test_the_agents_lock_follows_its_past_and_not_the_days_bid(street):
    for days_wh, lock in [
        ([-100, -1_000, -1_000], 12.64),
        ([-1_000, -100, -1_000], 12.64),
        ([-200] * 3, 1.58),
        ([-3_000] * 3, 25.28),
        # One heavy day would lock more than a week's bills of 13.82.
        ([-500] * 27 + [-2_500], 12.64),
        # A home that earns as much as it pays has no bills, and still trades.
        ([1_000, 1_000, -800], 6.32),
        ([1_500] * 3, 12.64),
    ]:
        record = street.open(mechanism="agv")
        agent_of(street, days_wh).step()
        assert locked(street, record) == lock


def test_the_agent_takes_part_at_a_high_retail_price(street):
    record = street.open(prices(retail=0.28), "agv")
    agent_of(street, [-1_000]).step()
    assert locked(street, record) == 28.96
    assert opened_orders(street, record)[0].tolist() == [-1_000] * 24


@pytest.mark.parametrize("short_of", ["max_lock", "budget", "balance"])
def test_the_agent_trims_its_orders_to_the_step_that_it_can_lock(street, short_of):
    record, agent = (
        street.open(mechanism="agv"),
        agent_of(street, [-1_000], 5 if short_of == "max_lock" else 100),
    )
    agent.set_limits(budget=5 if short_of == "budget" else 100)
    if short_of == "balance":
        agent.withdraw(195)
    agent.step()
    assert locked(street, record) == 3.16
    assert opened_orders(street, record)[0].tolist() == [-416] * 24


def test_the_agent_risks_no_more_than_max_lock_in_a_day_of_many_rounds(street):
    records = [street.open(mechanism="agv") for _ in range(8)]
    agent = agent_of(street, [-3_000], 40)
    agent.step()
    assert [locked(street, each) for each in records] == [25.28, 12.64, 1.58, 0.395, 0.1, 0, 0, 0]
    assert "left of your budget of 40 a day" in agent._troubles[8]

    agent.set_limits(budget=70)
    agent.step()
    assert locked(street, records[5]) == 25.28


def test_the_agent_waits_a_moment_for_yesterdays_lock_to_leave_the_budget(street):
    agent = agent_of(street, [-1_000], 15)
    street.open(mechanism="agv", deadlines=Deadlines(*(street.community.now + n * DAY for n in range(2, 6))))
    agent.step()
    joined = street.community.sync().time
    street.wait_until(joined + DAY - 300)
    record = street.open(mechanism="agv")
    agent.step()
    assert locked(street, record) == 0
    street.wait_until(joined + DAY + 1)
    agent.step()
    assert locked(street, record) == 12.64


def test_the_agent_joins_one_of_many_rounds_over_the_same_day(street):
    first = street.open(mechanism="agv")
    records = [first, *(street.open(mechanism="agv", start=first.timeline.start) for _ in range(2))]
    agent_of(street, [-1_000]).step()
    assert [locked(street, each) for each in records] == [12.64, 0, 0]


def test_the_agent_risks_its_whole_lock_only_under_a_rule_that_its_member_named(street):
    record, agent = street.open(mechanism="agv-classic"), agent_of(street, [-1_000], named=["agv"])
    agent.step()
    assert "--mechanism agv-classic" in agent._troubles[1]
    assert locked(street, record) == 0
    agent_of(street, [-1_000], named=["agv-classic"]).step()
    assert locked(street, record) == 12.64


def test_the_agent_prices_its_bids_from_its_members_tariff(street):
    record = street.open(prices(retail=0.1), ceiling=144_000)
    street.member("ann").set_limits(retail=0.144, feed_in=0.058)
    for name in ("ann", "bob"):
        agent_of(street, [-1_000], name=name).step()
    assert [opened_orders(street, record, name)[1][0] for name in ("ann", "bob")] == [144_000, 100_000]


def test_the_agent_warns_once_while_no_tariff_is_stated(street, peerwatt, save, hourly, monkeypatch):
    def step(_):
        raise KeyboardInterrupt

    monkeypatch.setattr(Agent, "step", step)
    command = ("agent", save(hourly("load_kwh,pv_kwh", ["1,0"] * 24)), "--key", "dev:ann")
    assert peerwatt(*command).err.count("on trust") == 1
    peerwatt("limits", "--retail", 0.144, "--feed-in", 0.058, "--key", "dev:ann")
    assert "on trust" not in peerwatt(*command).err
