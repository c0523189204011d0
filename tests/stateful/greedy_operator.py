"""What a greedy operator tries before its honest step in a day-ahead round."""

from dataclasses import replace

import numpy as np

from peerwatt.chain.community.offices import USUAL_PACE
from peerwatt.chain.community.rounds import Stage
from peerwatt.markets.sealed_bid.contract.calls import clear_calls
from peerwatt.markets.sealed_bid.maths.rules import Bounds
from peerwatt.markets.sealed_bid.solving import solve
from peerwatt.markets.wind.contract import calls as wind_calls
from peerwatt.markets.wind.contract.record import Step, WindRecord
from peerwatt.model.timeline import DAY
from tests.stateful.world import address, unsettled

OUTRAGEOUS_RETAIL = 8_300_000
_BUILT_IN = ("uniform", "vcg", "agv", "agv-classic", "agv-paper")
_NAMING_MEMBERS = ("reveal", "clear", "count", "rank", "matchOffers", "settle", "release")
_STAGES = (
    (None, "commitBy"),
    (None, "signBy"),
    (None, "offerBy"),
    ("commitBy", "revealBy"),
    ("revealBy", "selfRevealBy"),
    ("selfRevealBy", "clearBy"),
    ("signBy", "clearBy"),
    ("offerBy", "planBy"),
    ("planBy", "start"),
    ("readingsBy", "settleBy"),
)


def before_opening(game, call):
    """Offer the same terms with one stage a second too short, with no end, or with another mechanism's rule."""
    world, entry = game.world, game.world.function(call)

    def offer(label, field, value):
        (terms,) = entry.decode_call(call.data)
        next(part for part in _parts(terms) if field in part)[field] = value
        world.ploy(
            f"operator: {label}", world.holder, replace(call, data=call.data[:4] + entry.encode(terms))
        )

    fields = {name: value for part in _parts(*entry.decode_call(call.data)) for name, value in part.items()}
    for begins, ends in _STAGES:
        if ends in fields and (begins is None or begins in fields):
            offer("a stage too short", ends, fields.get(begins, world.now) + USUAL_PACE.stage - 1)
    end = fields["start"] + game.slots * fields["slotSeconds"]
    offer("a stage too short", "readingsBy", end + world.any([0, USUAL_PACE.readings - 1]))
    offer("holds locks for too long", "settleBy", world.now + 31 * DAY + 1)
    if "rule" in fields and fields["mechanism"].split("/")[0] in _BUILT_IN:
        for rule in set(Bounds) - {fields["rule"]}:
            offer("a false rule for a name", "rule", rule)


def before_step(game, call):
    """Return whether the round has moved on, so that `call` must be planned again."""
    record, function = game.record, game.world.function(call).name
    if function in _NAMING_MEMBERS:
        _take_a_members_place(game, call)
    if function == "clear" and hasattr(record, "orders") and record.orders and not record.prices:
        return game.world.any([_skim, _skim, _feign_shortage])(game)
    return False


def after_delivery(game):
    record = game.record
    if record.stage != Stage.DELIVERING or game.world.now > record.deadline:
        return
    _call_readings_missing(game)
    if not _is_settling(record):
        return
    _overcharge(game)
    if record.binding:
        game.world.ploy("operator: voids a binding round", game.world.holder, game.void_call)
        for call in game.payments:
            # A batch that only puts members off may fit the next pass too.
            left = unsettled(record)
            game.world.ploy("operator: pays twice in a binding round", game.world.holder, call, None)
            assert unsettled(record) == left, f"a payment ran twice in round {record.id}"
    elif (
        record.pending
        and not game.scored
        and game.world.now > record.timeline.end
        and game.rng.random() < 0.3
    ):
        # This is lawful. It must not keep anyone's money beyond the deadline.
        (call,) = record.settle_calls({}, {}, {claim.account for claim, _ in record.pending.entries})
        game.world.ploy("operator: puts everyone off", game.world.holder, call, True)


def _parts(terms):
    return [terms, *(part for part in terms.values() if isinstance(part, dict))]


def _is_settling(record):
    return (
        record.step == Step.SETTLING if isinstance(record, WindRecord) else not getattr(record, "counting", 0)
    )


def _take_a_members_place(game, call):
    world = game.world
    for account in game.record.locked():
        if (victim := bytes.fromhex(account[2:])) in call.data:
            heir = bytes.fromhex(address(world.any(["operator", "owner"]))[2:])
            stolen = replace(call, data=call.data.replace(victim, heir))
            world.ploy("operator: takes a member's place in a batch", world.holder, stolen)


def _skim(game):
    """Move money from a member to the puppet. Some rules leave room for that, and then the audit must tell."""
    world, record = game.world, game.record
    bids, clearing = solve(world.community, record)
    if len(bids.members) < 2:
        return False
    heir = bids.members.index(address("puppet")) if address("puppet") in bids.members else 0
    victim = world.any([row for row in range(len(bids.members)) if row != heir])
    slot = int(np.abs(clearing.fills[victim]).argmax())
    for amount in (min(record.bids[bids.members[victim]].lock.amount + 1, 2**60), 10**9, 10**6, 1):
        adjustments = clearing.adjustments.copy()
        adjustments[victim, slot] -= amount
        adjustments[heir, slot] += amount
        (call,) = clear_calls(record, bids.members, replace(clearing, adjustments=adjustments))
        passes = False if record.terms.rules.bounds == Bounds.UNIFORM else None
        if world.ploy("operator: skims a payment for a puppet", world.holder, call, passes):
            game.tampered = game.exposed = True
            return True
    return False


def _feign_shortage(game):
    """Leave out the bids that trade, as though the backers had nothing."""
    world, record = game.world, game.record
    declared, record.shortage = record.shortage, (0, 0)
    bids, clearing = solve(world.community, record)
    (call,), record.shortage = clear_calls(record, bids.members, clearing), declared
    if declared or len(bids.members) == len(record.orders):
        return False
    label = "operator: drops bids by a false shortage"
    world.ploy(label, world.holder, call)
    if game.rng.random() < 0.5:
        return False
    world.ploy(label, world.holder, record.market.call("declareShortage", record.id), True)
    grid, rules = record.delivery.grid, record.terms.rules
    dearest = max(int(np.abs([grid.retail, grid.feed_in]).max()), grid.max_rebate)
    is_ample = min(record.shortage) >= 2 * dearest * rules.order_limit * game.slots * (len(record.orders) + 1)
    world.ploy(label, world.holder, call, False if is_ample else None)
    game.tampered = True
    return True


def _call_readings_missing(game):
    world, record = game.world, game.record
    waiting = {claim.account for claim, _ in record.pending.entries} & game.truth.keys()
    posted, record.posted = record.posted, {}
    if _is_settling(record):
        (call,) = record.settle_calls({}, {})
        waiting &= record.awaited()
    elif not isinstance(record, WindRecord):
        (call,) = record.count_calls({})
        waiting = waiting if record.uncounted is None else {c.account for c, _ in record.uncounted.entries}
    elif record.step == Step.REPORTING:
        call, waiting = (
            wind_calls.report_call(record, b"", record.terms.day_ahead_price),
            {record.terms.producer},
        )
    else:
        waiting = set()
    record.posted = posted
    if waiting and world.now <= game.readings_by:
        world.ploy("operator: calls readings missing early", world.holder, call)
    elif waiting & posted.keys():
        world.ploy("operator: calls posted readings missing", world.holder, call)


def _overcharge(game):
    world, record = game.world, game.record
    readings, traded = world.desk.readings(record) | record.posted, record.traded()
    waiting = [claim.account for claim, _ in record.pending.entries]
    bounds = record.terms.rules if isinstance(record, WindRecord) else record.delivery.grid
    for member in (each for each in waiting if each in traded and each in readings):
        sold = int(np.maximum(traded[member], 0).sum())
        charge = world.any([sold * bounds.max_charge + 1, -sold * bounds.max_rebate - 1])
        if abs(charge) < 2**63:
            (call,) = record.settle_calls(readings, {member: charge}, set(waiting) - readings.keys())
            world.ploy("operator: charges past the bounds", world.holder, call)
