"""One wind round between a farm and two homes, on a devnet of its own: `python scripts/wind_round.py`."""

from datetime import UTC, datetime, timedelta

from peerwatt import Reserve, WindOperator, WindProducer, WindProsumer
from peerwatt.chain.community import PRODUCER
from peerwatt.chain.devnet import devnet
from peerwatt.simulation.testbed import Testbed


def play(testbed: Testbed) -> None:
    # In a live community each party runs by itself, and gets its client from `connect(deployment_file, key)`.
    operator = WindOperator(testbed.community, testbed.desk.key)
    farm = WindProducer(testbed.community, testbed.keys["farm"])
    homes = {name: WindProsumer(testbed.community, testbed.keys[name]) for name in ("ann", "bob")}

    start = datetime.now(UTC) + timedelta(days=1)
    day = operator.open_round(farm.address, start, day_ahead_prices=[0.10, 0.12], farm_kw=20)

    homes["ann"].offer(day, [Reserve(slot=0, side="down", kwh=2, price=0.09)])
    homes["bob"].offer(day, [Reserve(slot=1, side="up", kwh=3, price=0.13)])
    testbed.wait_until(int(day.closes.timestamp()) + 1)

    forecast = [10, 12]
    plan = farm.best_plan(day, forecast, p10_kwh=[7, 9], p90_kwh=[13, 15])
    farm.post_plan(day, forecast, plan)
    operator.advance(day)
    print(plan)

    output = [14, 9]
    testbed.wait_until(int((start + timedelta(hours=2)).timestamp()))
    farm.post_readings(day, testbed.meters["farm"], output)
    for name, home in homes.items():
        delivered = [home.call_for(day, slot, kwh) for slot, kwh in enumerate(output)]
        home.post_readings(day, testbed.meters[name], delivered)
    print("The round is", operator.advance(day, imbalance_prices=[0.02, 0.25]))

    for name, member in {"farm": farm, **homes}.items():
        result = member.result(day)
        print(f"{name}: traded {result.kwh} kWh, received {result.total:.2f}, reputation {member.reputation():.3f}")


def main() -> None:
    with devnet() as node:
        testbed = Testbed(node, "WindMarket")
        testbed.admit(["ann", "bob"])
        testbed.admit(["farm"], PRODUCER)
        play(testbed)


if __name__ == "__main__":
    main()
