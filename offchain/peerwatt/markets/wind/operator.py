"""The operator's steps in a wind round."""

from dataclasses import replace

import numpy as np

from peerwatt.chain.community.connection import PROSUMER
from peerwatt.chain.community.packing import SIGNATURE_BYTES, Claim, pack_signed, unpack_signed
from peerwatt.chain.community.rounds import Stage
from peerwatt.chain.node.contract import Call
from peerwatt.markets.wind.audit import first_difference
from peerwatt.markets.wind.contract import calls
from peerwatt.markets.wind.contract.layouts import PRICE_BYTES, unpack_offers
from peerwatt.markets.wind.contract.record import Step, WindRecord
from peerwatt.markets.wind.contract.terms import Deadlines, WindTerms
from peerwatt.markets.wind.files import DAY_AHEAD, IMBALANCE
from peerwatt.markets.wind.maths.book import Terms, check_whole, count_slots
from peerwatt.markets.wind.maths.settlement import bounded_charges, delivered_of, prosumer_collateral
from peerwatt.markets.wind.options import LiveWind
from peerwatt.model.errors import InputError
from peerwatt.model.timeline import Timeline
from peerwatt.model.units import MAX_PRICE, Ints
from peerwatt.oracle.desk import Desk
from peerwatt.oracle.roles import Opener, Role
from peerwatt.oracle.timetable import Opening
from peerwatt.oracle.wallets import is_binding, still_binding


def open_call(
    desk: Desk, producer: str, rules: Terms, timeline: Timeline, deadlines: Deadlines, day_ahead_price: Ints
) -> Call:
    count_slots(day_ahead_price)
    check_whole("day_ahead_price", day_ahead_price, rules.price_floor, rules.price_cap, (timeline.count,))
    market = desk.community.markets["WindMarket"]
    terms = WindTerms(
        producer=producer,
        reputation=market.read("producerScore", producer),
        rules=rules,
        timeline=timeline,
        deadlines=deadlines,
        day_ahead_price=day_ahead_price,
    )
    return market.call("open", terms.to_abi())


def keep_imbalance_prices(desk: Desk, record: WindRecord, prices: Ints) -> None:
    """Keep the prices that the round is to be reported with. Until it is, later ones replace them."""
    check_whole("imbalance_price", prices, -MAX_PRICE, MAX_PRICE, (record.timeline.count,))
    if record.report or record.finished:
        raise InputError(f"the imbalance prices of round {record.id} can no longer change")
    desk.inbox.put(record, "imbalance", record.grid, pack_signed(prices, PRICE_BYTES), replace=True)


def accept_offers(desk: Desk, record: WindRecord, signed: bytes) -> str:
    if record.market.version == 1:
        raise InputError(f"the contract of round {record.id} takes no relayed offers; send them to the chain")
    # This refuses a reserve that is too large, for which the contract would refuse the whole batch.
    offers = unpack_offers([record.offers_in(signed)], record.timeline.count)
    (account, amount), community = Claim.unpack(signed), desk.community
    if not is_binding(community, record, account, signed):
        raise InputError(f"the offers are not signed by {account} for round {record.id}")
    if record.stage != Stage.BIDDING or community.now >= record.closes_at:
        raise InputError(f"round {record.id} takes no more offers")
    if account not in community.members() or not community.members()[account].roles & PROSUMER:
        raise InputError(f"{account} is not enrolled as a prosumer")
    if (amount,) != prosumer_collateral(record.terms.rules, offers):
        raise InputError("the record's lock is not the most that its offers can cost")
    if account in record.offers or not desk.inbox.put(record, "bid", account, signed):
        raise InputError(f"{account} already has offers in round {record.id}")
    return account


def _relay_calls(desk: Desk, record: WindRecord) -> list[Call]:
    done = record.offers.keys() | record.refusals.keys()
    waiting = {home: signed for home, signed in desk.inbox.get(record, "bid").items() if home not in done}
    return calls.relay_calls(record, list(still_binding(desk.community, record, waiting).values()))


def next_calls(desk: Desk, record: WindRecord) -> list[Call]:
    if record.stage == Stage.BIDDING:
        return _relay_calls(desk, record) if desk.community.now < record.closes_at else []
    if record.stage == Stage.CLEARING:
        return calls.rank_calls(record)
    if record.step == Step.MATCHING:
        return calls.match_calls(record)
    if desk.community.now < record.timeline.end:
        return []

    signed = desk.readings(record) | record.posted
    overdue = desk.community.now > record.readings_by
    if record.step == Step.SETTLING:
        put_off = desk.put_off(record, signed.keys())
        return [] if put_off is None else record.settle_calls(signed, _charges(desk, record, signed), put_off)

    output = signed.get(record.terms.producer, b"")
    prices = desk.inbox.get(record, "imbalance").get(record.grid)
    if output and prices:
        return [calls.report_call(record, output, unpack_signed(prices, PRICE_BYTES))]
    # Without the output, no money depends on the imbalance prices.
    return [calls.report_call(record, b"", record.terms.day_ahead_price)] if overdue and not output else []


def awaited(record: WindRecord) -> dict[str, bool]:
    return {account: account != record.terms.producer for account in record.awaited()}


def _charges(desk: Desk, record: WindRecord, signed: dict[str, bytes]) -> dict[str, int]:
    """Cut the kept network charges to what the deliveries allow, so that a missing reading holds up nobody."""
    if not (kept := desk.charges(record)) or not record.report or record.report.output_wh is None:
        return {}
    waiting = [lock.account for lock, _ in record.pending.entries if lock.account in signed]
    readings = {each: unpack_signed(signed[each][:-SIGNATURE_BYTES]) for each in waiting}
    readings |= {each: wh for each, wh in record.readings.items() if wh is not None}
    delivered = np.array([delivered_of(record.calls[each], wh) for each, wh in readings.items()], np.int64)
    sellers = [*readings, record.terms.producer]
    due = bounded_charges(
        record.terms.rules,
        delivered.reshape(-1, record.timeline.count),
        [kept.get(each, 0) for each in sellers],
    )
    return dict(zip(sellers, due, strict=True))


def open_wind_round(desk: Desk, opening: Opening, options: LiveWind) -> Call:
    """The producer has two stages to plan in, and the operator the third to rank."""
    delivery, (offer_by, _, plan_by, _) = opening.delivery, opening.deadlines
    timeline = delivery.timeline
    if timeline.start <= plan_by:
        raise InputError(
            "a wind plan is fixed before delivery, so past days cannot be rehearsed; use `peerwatt run`"
        )
    prices = options.prices_for(DAY_AHEAD, timeline)
    deadlines = Deadlines(offer_by, plan_by, delivery.readings_by, delivery.settle_by)
    rules = replace(options.terms(timeline, prices), max_charge=delivery.grid.max_charge)
    return open_call(desk, options.producer, rules, timeline, deadlines, prices)


def supply_imbalance_prices(desk: Desk, record: WindRecord, options: LiveWind) -> None:
    if record.stage == Stage.DELIVERING and not record.report and desk.community.now >= record.timeline.end:
        keep_imbalance_prices(desk, record, options.prices_for(IMBALANCE, record.timeline))


ROLES = [
    Role(
        "WindMarket",
        next_calls,
        first_difference,
        accept_offers,
        Opener(("wind",), LiveWind, open_wind_round, supply_imbalance_prices),
        awaited,
    )
]
