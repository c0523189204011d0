"""Copies of a release's examples run unchanged."""

import subprocess
import sys
from datetime import UTC, datetime

from peerwatt import Order
from peerwatt.chain.devnet import devnet
from tests.end_to_end.live import Live, eventually, key

REHEARSAL = 'round_slots = 1\nrehearse_from = "2025-06-01"\nbidding_seconds = 1800\nreadings_seconds = 9000\n'


def test_the_wind_round_settles(release):
    script = release / "scripts" / "examples" / "wind_round.py"

    done = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=120)

    assert done.returncode == 0, done.stderr
    assert "bob: traded (0.0, 3.0) kWh, received 0.39" in done.stdout


def test_a_member_trades_over_http(release, peerwatt):
    script = release / "scripts" / "examples" / "trade_over_http.py"
    now = int(datetime(2025, 7, 1, tzinfo=UTC).timestamp())
    with devnet(start_time=now) as node, Live(peerwatt, node, timetable=REHEARSAL) as live:
        bob = live.start().member("bob")
        ann = subprocess.Popen(
            [sys.executable, script, live.url, "ann", "2", "1"], stdout=subprocess.PIPE, text=True
        )
        try:
            auction = bob.open_round(wait=60)
            bob.bid(auction, [Order(side="buy", kwh=2, price=0.13)])
            eventually(lambda: ann.poll() is not None or live.get("/rounds/1").json()["participants"] == 2)
            assert ann.poll() is None
            live.reach(int(auction.closes.timestamp()) + 1)
            eventually(lambda: bob.result(auction).stage == "delivering")
            bob.post_readings(auction, key("bob-meter"), [-2])
            printed = ann.communicate(timeout=60)[0]
        finally:
            ann.kill()
            ann.wait()

    assert ann.returncode == 0
    assert "stage='settled'" in printed
    assert "kwh=(2.0,)" in printed
