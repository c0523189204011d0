"""One wind round between a farm and two homes, on a devnet of its own: `python scripts/examples/wind_round.py`."""

import logging
from datetime import UTC, datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

from peerwatt import Reserve, WindProducer, WindProsumer
from peerwatt.chain.community import PRODUCER
from peerwatt.chain.devnet import devnet
from peerwatt.oracle.programme import read_programme
from peerwatt.oracle.service import Service
from peerwatt.simulation.testbed import Testbed

NOW = datetime(2030, 6, 1, 9, tzinfo=UTC)
PRICES = """time,day_ahead_price,imbalance_price
2030-06-01T12:00Z,0.10,0.02
2030-06-01T13:00Z,0.12,0.25
"""


def trade(testbed: Testbed, oracle: Service) -> None:
    # In a live community each member runs by itself, and gets its client from `connect(deployment, key)`.
    farm = WindProducer(testbed.community, testbed.keys["farm"])
    homes = {name: WindProsumer(testbed.community, testbed.keys[name]) for name in ("ann", "bob")}
    oracle.work()

    day = homes["ann"].open_round()
    homes["ann"].offer(day, [Reserve(slot=0, side="down", kwh=2, price=0.09)])
    homes["bob"].offer(day, [Reserve(slot=1, side="up", kwh=3, price=0.13)])
    testbed.wait_until(int(day.closes.timestamp()) + 1)

    forecast = [10, 12]
    plan = farm.best_plan(day, forecast, p10_kwh=[7, 9], p90_kwh=[13, 15])
    farm.post_plan(day, forecast, plan)
    oracle.work()
    print(plan)

    output = [14, 9]
    testbed.wait_until(int((day.slots[-1] + timedelta(hours=1)).timestamp()))
    farm.post_readings(day, testbed.meters["farm"], output)
    for name, home in homes.items():
        delivered = [home.call_for(day, slot, kwh) for slot, kwh in enumerate(output)]
        home.post_readings(day, testbed.meters[name], delivered)
    oracle.work()

    for name, member in {"farm": farm, **homes}.items():
        result = member.result(day)
        print(
            f"{name}: traded {result.kwh} kWh, received {result.total:.2f}, reputation {member.reputation():.3f}"
        )


def main() -> None:
    # The oracle warns that it has no prices to open further rounds with, and one is enough here.
    logging.getLogger("peerwatt").setLevel(logging.ERROR)
    with devnet(start_time=int(NOW.timestamp())) as node, TemporaryDirectory() as folder:
        testbed = Testbed(node, "WindMarket")
        testbed.admit(["ann", "bob"])
        testbed.admit(["farm"], PRODUCER)
        Path(folder, "prices.csv").write_text(PRICES)
        wind = {"producer": testbed.keys["farm"].address, "farm_kw": 20, "prices": "prices.csv"}
        timetable = {"mechanism": "wind", "round_slots": 2, "bidding_seconds": 7_200, "wind": wind}
        trade(testbed, Service(testbed.desk, read_programme(timetable, Path(folder))))


if __name__ == "__main__":
    main()
