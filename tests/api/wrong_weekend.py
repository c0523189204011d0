"""An operator that has posted a weekend in which Bob's Sunday is one billionth too dear.

At noon Ann feeds in 3 kWh, and Bob and Cat each draw 2. Bob gets half of her surplus and Cat a tenth, which her cap
allows only on Saturday.
"""

from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from peerwatt.chain.node.keys import sign_digest
from peerwatt.markets.sharing.agreement import Agreement
from peerwatt.markets.sharing.books import draw_up, keep
from peerwatt.markets.sharing.contract.mandates import Mandate, governing, mandate_call, sharing_market
from peerwatt.markets.sharing.contract.statement import sign_day
from peerwatt.oracle.desk import Desk
from peerwatt.oracle.oracle import Oracle
from peerwatt.oracle.programme import read_programme
from peerwatt.readers.tables.text import read_toml
from tests.end_to_end.live import key

SATURDAY = int(datetime(2025, 6, 7, tzinfo=UTC).timestamp())
NOON_WH = {"ann": 3_000, "bob": -2_000, "cat": -2_000}
CAPS = {"ann": 0, "bob": 50 * 10**9, "cat": 21 * 10**7}
WEEKEND = """mechanism = "sharing"
[sharing]
period = "week"
since = 2025-06-07
key = "static"
percentages = { bob = 50, cat = 10 }
"""


def post_a_wrong_weekend(live, wallet=None):
    """A `wallet` takes part too, and draws nothing."""
    homes = [(name, key(name), wh) for name, wh in NOON_WH.items()] + [("wallet", wallet, 0)] * bool(wallet)
    community, market = live.community, sharing_market(live.community)
    live.peerwatt("deposit", 1, "--key", "dev:operator")
    oracle = Oracle(desk := Desk.beside(Path("deployment.json"), community, key("operator")))
    for name, signer, _ in homes:
        member, meter = signer.address, key(f"{name}-meter").address
        mandate = Mandate(CAPS.get(name, 0), 2, 3_600, SATURDAY, 2**33, 0, 0, 144_000, 58_000, 0, meter)
        signature = sign_digest(signer, mandate.digest(market, member, 0))
        community.sender.send(desk.key, mandate_call(market, member, mandate, signature))
    live.reach(community.sync().time + 5)

    programme = read_programme(read_toml(Path("timetable.toml")))
    agreement = Agreement(community, programme.timetable, programme.options["SharingMarket"], desk.names())
    terms = agreement.terms(agreement.period_at(SATURDAY), community.sync().time)._replace(in_bank=True)
    signed = {
        signer.address: [
            sign_day(market, key(f"{name}-meter"), signer.address, terms.day(day), wh * (np.arange(24) == 12))
            for day in (0, 1)
        ]
        for name, signer, wh in homes
    }
    books, statements = draw_up(agreement.basis(terms, governing(community, terms), signed), 0)
    statements[key("bob").address].amounts[1] -= 1
    books.entries = [
        each._replace(
            amount=sum(statements[each.member].amounts), commitment=statements[each.member].commitment()
        )
        for each in books.entries
    ]
    keep(desk.inbox, books, statements)
    return oracle.advance(oracle.open(market.call("open", books.terms)).id)
