"""Trade without gas for some rounds: `python trade_over_http.py SERVER NAME KWH ROUNDS`. Negative kWh buy."""

import sys
import time

from peerwatt import Key, Order, Prosumer

server, name, kwh, rounds = sys.argv[1], sys.argv[2], float(sys.argv[3]), int(sys.argv[4])
me, meter = Prosumer.connect(server, Key.development(name)), Key.development(f"{name}-meter")
for _ in range(rounds):
    auction = me.open_round(wait=300)
    me.bid(auction, [Order(side="sell" if kwh > 0 else "buy", kwh=abs(kwh), price=0.07 if kwh > 0 else 0.13)])
    while (result := me.result(auction)).stage in ("bidding", "clearing"):
        time.sleep(0.5)
    if result.stage == "delivering" and any(result.kwh):
        # The rehearsed day is over, and this made-up meter shows just what was traded.
        me.post_readings(auction, meter, result.kwh)
    print(me.result(auction, wait=True))
