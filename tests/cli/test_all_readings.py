"""`peerwatt all-readings` in a wind round. The auction's case is in the tests of `peerwatt bill`."""

from pathlib import Path

import numpy as np

from peerwatt import Reserve, WindProducer, WindProsumer
from peerwatt.chain.community.rounds import Stage
from peerwatt.chain.node.devnet import fund_if_empty
from tests.end_to_end.live import Live, key
from tests.end_to_end.test_games import DAILY, first_day, stamp


def test_one_file_settles_a_wind_round(peerwatt, node):
    wind = f'[wind]\nproducer = "{key("farm").address}"\nfarm_kw = 2\nprices = "wind.csv"\n'
    with Live(peerwatt, node, ["dan"], f'mechanism = "wind"\n{DAILY}{wind}') as live:
        for name, role in (("farm", "producer"), ("bob", "prosumer")):
            peerwatt("enrol", f"dev:{name}", "--as", role, "--meter", "dev:metering")
            peerwatt("deposit", 500, "--to", f"dev:{name}", "--key", "dev:owner")
            fund_if_empty(node, key(name).address)
        start = first_day(live)
        times = [stamp(start + 3_600 * hour) for hour in range(24)]
        prices = [f"{time},0.03,0.001" for time in times]
        Path("wind.csv").write_text("\n".join(["time,day_ahead_price,imbalance_price", *prices]))
        rows = [f"{time},farm,0,1.8\n{time},bob,{0.4 * (time == times[3])},0" for time in times]
        Path("day.csv").write_text("\n".join(["time,member,import_kwh,export_kwh", *rows]))
        live.start()
        bob, farm = live.member("bob", WindProsumer), live.member("farm", WindProducer)
        bob.offer(bob.open_round(wait=60), [Reserve(slot=3, side="down", kwh=0.5, price=0.05)])
        live.reach(live.record(1).closes_at + 1)
        farm.post_plan(1, [1] * 24, farm.best_plan(1, [1] * 24))
        live.reach(live.await_stage(1, Stage.DELIVERING).timeline.end)

        command = ("all-readings", "day.csv", "--meter-key", "dev:metering")
        assert "no member's meter" in peerwatt.refusal(*command[:-1], "dev:other")
        shown = peerwatt(*command, status=1).out
        assert "left out bob, as the round needs what its battery delivered on call" in shown
        assert "readings of 1 member" in shown
        peerwatt(*command, "--on-call")
        record = live.await_payout(1)

    assert (record.stage, record.report.output_wh.tolist()) == (Stage.SETTLED, [1_800] * 24)
    np.testing.assert_equal(record.readings[key("bob").address], -400 * (np.arange(24) == 3))
