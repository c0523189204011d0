"""Deploy, let two neighbours bid, and take their round to its end."""

from peerwatt import Order, Prosumer
from tools.brownie_bridge import brownie_sandbox

ORDERS = {"ann": Order(side="sell", kwh=3, price=0.06), "bob": Order(side="buy", kwh=2, price=0.14)}
TIMETABLE = {"rehearse_from": "2025-06-01", "round_slots": 1}


def main() -> None:
    sandbox = brownie_sandbox(["SealedBidMarket"])
    members = {name: sandbox.join(Prosumer, name) for name in ORDERS}
    sandbox.operate(TIMETABLE)

    auction = members["ann"].open_round()
    for name, order in ORDERS.items():
        members[name].bid(auction, [order])
    sandbox.wait_until(auction.closes)
    sandbox.operate(TIMETABLE)
    for name, kwh in (("ann", 3), ("bob", -2)):
        members[name].post_readings(auction, sandbox.meter(name), [kwh])
    sandbox.operate(TIMETABLE)

    for name, member in members.items():
        print(name, member.result(auction))
