"""The venue of the schedule mechanisms, under a toy mechanism that matches forecasts at one price."""

from dataclasses import replace

import numpy as np
import pytest

from peerwatt.chain.node.devnet import devnet
from peerwatt.markets.schedule.maths.cuts import cut_to_balance
from peerwatt.markets.schedule.maths.penalty import Scoring
from peerwatt.markets.schedule.maths.proposal import Schedule
from peerwatt.markets.schedule.play import Venue
from peerwatt.markets.schedule.trial import schedule_trial
from peerwatt.model.errors import InputError
from peerwatt.model.meter_data import MeterData
from peerwatt.model.timeline import Timeline
from peerwatt.simulation import testbed
from peerwatt.simulation.market import Trial
from peerwatt.simulation.period import Period
from peerwatt.simulation.player import setting_of
from peerwatt.simulation.scenarios import build_scenario

MEMBERS = ("ann", "bob", "cat", "dan", "eve")
PRICE, MIDNIGHT, SLOTS = 100_000, 1_751_241_600, 6
DAYS = Timeline(MIDNIGHT, 4 * 3_600, 4 * SLOTS)
NIGHT_TARIFF = {"periods": [{"to": "04:00", "feed_in": -0.01}, {"members": ["bob"], "retail": 0.2}]}


class VoltageCharge:
    """Ann pays 0.02 per kWh sold, and every other seller is paid 0.005."""

    def bounds(self, slots):
        return 20_000, 5_000

    def charges(self, slots, traded, payments, fed_in, fed_in_alone):
        return (np.maximum(traded, 0).sum(axis=1) * [20_000, -5_000, -5_000, -5_000, -5_000]).tolist()


def setting_with(load, pv, period, **scenario):
    data = MeterData(replace(DAYS, count=load.shape[1]), MEMBERS, load, pv)
    return setting_of(build_scenario(scenario, {}), Period(data, *period))


def random_setting():
    """A day of history, one of warm-up and two that count. Cat is easy to forecast, and Eve's house is empty."""
    load, pv = np.random.default_rng(4).integers(0, 4_000, (2, len(MEMBERS), DAYS.count))
    load[2], pv[2], load[4], pv[4] = 2_000 + load[2] // 50, 0, 0, 0
    setting = setting_with(
        load, pv, (slice(SLOTS, 2 * SLOTS), slice(2 * SLOTS, 4 * SLOTS)), tariff=NIGHT_TARIFF
    )
    setting.charging = VoltageCharge()
    return setting


def steady_setting():
    """One day on which Ann and Bob have 3 and 1 kWh to spare in every slot, and Cat and Dan each lack 2."""
    load, pv = (
        np.repeat(np.array([wh]).T, SLOTS, 1) for wh in ([0, 0, 2_000, 2_000, 0], [3_000, 1_000, 0, 0, 0])
    )
    return setting_with(load, pv, (slice(0, 0), slice(0, SLOTS)), forecast="perfect")


def matched(planned):
    prices = np.full(SLOTS, PRICE)
    quantities, payments = cut_to_balance(planned, planned * PRICE, prices, prices)
    return Schedule(quantities=quantities, payments=payments)


def scored(planned):
    return replace(matched(planned), scoring=Scoring.ALL_DAYS, forecast=planned)


def posted(planned):
    return Schedule.posted(planned, buy_prices=np.full(SLOTS, 110_000), sell_prices=np.full(SLOTS, 90_000))


def play(setting, mechanism, declining_turn=None):
    venue = Venue(setting)
    for number, turn in enumerate(setting.turns()):
        planned, ceiling = setting.forecast(setting.surplus, turn.slots), setting.retail[:, turn.slots].copy()
        if number == declining_turn:
            ceiling[3] = PRICE - 1
        venue.propose(turn, mechanism(planned), planned, max_buy_price=ceiling)
        venue.settle(setting.surplus[:, turn.slots])
    return venue


@pytest.fixture
def chain_for():
    with devnet() as node:

        def admit(members):
            bed = testbed.Testbed(node, "ScheduleMarket")
            bed.admit(members)
            return bed

        yield admit


@pytest.mark.parametrize("mechanism", [matched, scored, posted])
def test_paper_equals_the_chain_to_the_unit(chain_for, mechanism):
    on_paper, setting = play(random_setting(), mechanism, declining_turn=1), random_setting()
    setting.testbed = chain_for(MEMBERS)
    on_chain = play(setting, mechanism, declining_turn=1)

    outcomes = [venue.outcome() for venue in (on_chain, on_paper)]
    np.testing.assert_equal(
        *(vars(each) | {"files": list(each.files["schedule.csv"]())} for each in outcomes)
    )
    for ours, theirs in zip(on_chain.played, on_paper.played, strict=True):
        assert (vars(ours.settlement), ours.declined) == (vars(theirs.settlement), theirs.declined)
    assert on_chain.standings() == on_paper.standings()
    assert [finding.difference for finding in setting.testbed.audit()] == [None] * 3

    first, last = on_chain.played
    assert (list(first.declined), last.declined) == ([3], {})
    assert min(last.settlement.charges) < 0 < max(last.settlement.charges)
    assert bool(last.settlement.provider) == (mechanism is posted)
    if mechanism is scored:
        assert last.settlement.assessments[2].surcharge < 0 < last.settlement.assessments[0].surcharge


def test_bills_are_trades_at_their_price_and_the_rest_at_the_grids():
    outcome = play(steady_setting(), matched, declining_turn=0).outcome()

    per_slot = [-1_500 * (PRICE + 58_000), -500 * (PRICE + 58_000), 2_000 * PRICE, 2_000 * 144_000, 0]
    assert outcome.bills == [SLOTS * bill for bill in per_slot]
    assert outcome.bills[3] == outcome.grid_only_bills[3]
    assert (outcome.traded_wh, outcome.prices) == (SLOTS * 2_000, [PRICE] * SLOTS)
    assert "first by dan on 2025-06-30: slot 0 buys at 0.1 per kWh" in outcome.notes[0]


def test_a_member_signs_for_no_more_than_it_planned():
    setting = steady_setting()
    venue, planned = Venue(setting), setting.surplus.copy()
    planned[0, 4] -= 1

    clearing = venue.propose(next(setting.turns()), matched(setting.surplus), planned)

    assert clearing.fills[:, 0].tolist() == [0, 1_000, -500, -500, 0]
    assert venue.settle(setting.surplus).declined == {0: "slot 4 sells 3 kWh, above sell_kwh"}


def test_a_day_without_trades_is_ordinary(chain_for):
    setting = steady_setting()
    setting.testbed = chain_for(MEMBERS)
    outcome = play(setting, lambda planned: matched(0 * planned)).outcome()
    assert (outcome.bills, outcome.prices) == (outcome.grid_only_bills, [None] * SLOTS)


def test_readings_must_be_whole_wh_of_every_member():
    setting = steady_setting()
    venue = Venue(setting)
    venue.propose(next(setting.turns()), matched(setting.surplus), setting.surplus)
    with pytest.raises(InputError, match=r"'fed_in' as an int64 array of shape \(5, 6\)"):
        venue.settle(setting.surplus / 1_000)


@pytest.mark.parametrize("kind", [{}, {"scored": True}, {"posted": True}], ids=["plain", "scored", "posted"])
def test_in_the_gas_trial_everyone_trades_in_every_slot(chain_for, kind):
    bed = chain_for(MEMBERS)
    schedule_trial(bed, Trial("test", MEMBERS, replace(DAYS, count=3), relayed=False, seed=0), **kind)

    (finding,) = bed.audit()
    assert finding.difference is None
    assert np.count_nonzero(list(bed.community.round(finding.round_id).traded().values())) == 5 * 3
    assert ("count" in bed.gas().steps) == ("scored" in kind)
