"""A billing period on a devnet, through the operator's own steps."""

from collections.abc import Sequence
from dataclasses import replace

from peerwatt.chain.community.rounds import Stage
from peerwatt.chain.node.keys import sign_digest
from peerwatt.markets.sharing.audit import recompute
from peerwatt.markets.sharing.books import Basis, draw_up, keep
from peerwatt.markets.sharing.contract.mandates import (
    Mandate,
    governing,
    mandate_call,
    mandates_of,
    sharing_market,
)
from peerwatt.markets.sharing.contract.record import SharingRecord
from peerwatt.markets.sharing.contract.statement import Papers, sign_day
from peerwatt.markets.sharing.contract.terms import Terms
from peerwatt.markets.sharing.maths.rule import MAX_CAP, Places, Prices
from peerwatt.model.errors import PeerwattError
from peerwatt.model.timeline import Timeline
from peerwatt.model.units import MAX_PRICE, Ints
from peerwatt.simulation.testbed import STAGE_SECONDS, Testbed

_MANDATE_GAS = 1_200_000
_ANYTHING = Mandate(
    MAX_CAP, until=2**37, max_buy_price=4 * MAX_PRICE, min_sell_price=-MAX_PRICE, max_fees=4 * MAX_PRICE
)


def settle_on_chain(
    testbed: Testbed, names: Sequence[str], period: Timeline, net: Ints, prices: Prices, places: Places
) -> list[int]:
    """Return what each member receives, as the chain has it. No mandate binds, and the period is recomputed."""
    community, market = testbed.community, sharing_market(testbed.community)
    if not mandates_of(community):
        _prepare(testbed, names)
    testbed.wait_until(max(period.end, community.now + 1))
    days, portioned = period.days(), places.portion is not None
    day_slots = [day.stop - day.start for day in days]
    terms = Terms(
        period.start,
        period.step,
        day_slots,
        places.groups,
        portioned,
        False,
        STAGE_SECONDS,
        community.now,
        0,
        [],
    )

    members, row_of = (
        governing(community, terms),
        {testbed.keys[name].address: row for row, name in enumerate(names)},
    )
    rows, parts = [row_of[member] for member in members], list(map(period.part, days))
    signed = {
        member: [
            sign_day(market, testbed.meters[names[row]], member, part, net[row, day])
            for part, day in zip(parts, days, strict=True)
        ]
        for member, row in zip(members, rows, strict=True)
    }
    in_order = places._replace(
        group=places.group[rows], portion=None if places.portion is None else places.portion[rows]
    )
    basis = Basis(terms, members, signed, prices, in_order)
    books, statements = draw_up(basis, guarantee=0)
    keep(testbed.desk.inbox, books, statements)

    record = community.round_as(SharingRecord, testbed.oracle.open(market.call("open", books.terms)).id)
    testbed.oracle.advance(record.id)
    papers = Papers.model_construct(statements=statements, rates=dict(enumerate(books.rates)))
    for difference in recompute(
        community, record, papers, lambda _terms, _members, shown: replace(basis, signed=shown)
    ):
        raise PeerwattError(f"round {record.id} fails its audit: {difference}")
    testbed.wait_until(record.payable_after + 1)
    if testbed.oracle.advance(record.id).stage != Stage.SETTLED:
        raise PeerwattError(f"round {record.id} stopped at the stage {record.stage.name.lower()}")
    gains = record.gains()
    return [gains.get(member, 0) for member in row_of]


def _prepare(testbed: Testbed, names: Sequence[str]) -> None:
    market, relayed = sharing_market(testbed.community), []
    if accounts := [name for name in names if name not in testbed.keys]:
        testbed.admit(accounts)
    with testbed.one_off("deposit"):
        testbed.deposit([testbed.desk.key])
    for name in names:
        key, mandate = testbed.keys[name], _ANYTHING._replace(meter=testbed.meters[name].address)
        call = mandate_call(
            market, key.address, mandate, sign_digest(key, mandate.digest(market, key.address, 0))
        )
        relayed.append((testbed.desk.key, call.with_gas(_MANDATE_GAS)))
    with testbed.one_off("mandate"):
        testbed.send_in_bulk(relayed)
