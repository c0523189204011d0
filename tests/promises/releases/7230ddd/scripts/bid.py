"""Deploy, let two neighbours bid, and take their round to its end."""

from peerwatt import Key, Order, Prosumer
from peerwatt.chain.devnet import fund, pass_time
from peerwatt.chain.founding import Enrolment, enrol
from peerwatt.oracle.desk import Desk
from peerwatt.oracle.programme import REHEARSAL, read_programme
from peerwatt.oracle.service import Service
from tools.brownie_bridge import deploy_with_brownie

ORDERS = {"ann": Order(side="sell", kwh=3, price=0.06), "bob": Order(side="buy", kwh=2, price=0.14)}
TIMETABLE = REHEARSAL | {"round_slots": 1, "bidding_seconds": 600, "stage_seconds": 600}


def main() -> None:
    community, key = deploy_with_brownie(["SealedBidMarket"], bond=10**8), Key.development
    enrol(
        community,
        key("owner"),
        [Enrolment(key(name).address, key(f"{name}-meter").address) for name in ORDERS],
    )
    members = {name: Prosumer(community, key(name)) for name in (*ORDERS, "grid")}
    for member in members.values():
        fund(community.node, [member.address])
        member.deposit(10)
    oracle = Service(Desk(community, key("operator")), read_programme(TIMETABLE))

    oracle.work()
    for name, order in ORDERS.items():
        members[name].bid(1, [order])
    pass_time(community.node, community.round(1).closes_at + 1)
    oracle.work()
    for name, kwh in (("ann", 3), ("bob", -2)):
        members[name].post_readings(1, key(f"{name}-meter"), [kwh])
    oracle.work()

    for name in ORDERS:
        print(name, members[name].result(1))
