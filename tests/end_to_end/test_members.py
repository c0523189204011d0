"""Members in processes of their own, and the commands around a membership."""

import io
import subprocess
import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from peerwatt import Key
from peerwatt.chain.community.rounds import Stage
from peerwatt.chain.node.devnet import devnet
from peerwatt.cli.main import main
from tests.end_to_end.live import HOURLY, PROCESSES, Live, eventually, key
from tools.other_devnets import DEVNETS, other_devnet

SCRIPT = Path(__file__).parents[2] / "scripts" / "examples" / "trade_over_http.py"
REHEARSAL = (
    'rehearse_from = "2025-06-01"\nbidding_seconds = 1800\nstage_seconds = 1800\nreadings_seconds = 9000\n'
)


def close_when_all_have_bid(live, round_id, count):
    record = eventually(lambda: (record := live.record(round_id)) and len(record.bids) == count and record)
    live.reach(record.closes_at + 1)
    return live.await_payout(round_id)


def test_three_scripts_trade_over_http_on_a_chain_that_mines_on_a_timer(peerwatt):
    kwh = {"ann": 3, "bob": -2, "cat": -1}
    with devnet() as node, Live(peerwatt, node, kwh, f"round_slots = 1\n{REHEARSAL}") as live:
        node.request("evm_setAutomine", False)
        node.request("evm_setIntervalMining", 1)
        live.start()
        commands = [[sys.executable, SCRIPT, live.url, name, str(own), "2"] for name, own in kwh.items()]
        scripts = [subprocess.Popen(command, stdout=subprocess.PIPE, text=True) for command in commands]
        try:
            records = [close_when_all_have_bid(live, round_id, 3) for round_id in (1, 2)]
            printed = [script.communicate(timeout=60)[0] for script in scripts]
        finally:
            for script in scripts:
                script.kill()

        assert [text.count("settled") for text in printed] == [2, 2, 2]
        assert [record.volumes().tolist() for record in records] == [[3_000]] * 2
        assert [node.coin_balance(key(name).address) for name in kwh] == [0, 0, 0]
        assert peerwatt.json("audit", 1, 2)["failures"] == 0


def test_agents_bid_their_forecast_and_report_their_meters(peerwatt, node):
    first = datetime(2025, 5, 31, tzinfo=UTC)
    rows = ["time,member,load_kwh,pv_kwh"]
    for hour in range(48):
        time, sun = (first + timedelta(hours=hour)).isoformat(), {12: 4, 36: 1.5}.get(hour, 0)
        rows += [f"{time},ann,0.5,{sun}", f"{time},bob,2,0"]
    Path("homes.csv").write_text("\n".join(rows))

    with Live(peerwatt, node, timetable=f'mechanism = "uniform"\n{REHEARSAL}').start() as live:
        flags = ["agent", "homes.csv", "--poll", "0.1", "--server", live.url]
        agents = [
            PROCESSES.Process(target=main, args=([*flags, "--member", n, "--key", f"dev:{n}"],))
            for n in ("ann", "bob")
        ]
        try:
            for agent in agents:
                agent.start()
            record = close_when_all_have_bid(live, 1, 2)
        finally:
            for agent in agents:
                agent.kill()

    # Ann offered yesterday's 3.5 kWh, sold 2 at the feed-in tariff, and then had only 1.
    assert record.fills[key("ann").address].tolist() == [2_000 * (hour == 12) for hour in range(24)]
    assert record.gains()[key("ann").address] == 2_000 * 58_000 - 1_000 * 144_000


def test_membership_from_a_key_file_to_leaving(peerwatt, node, monkeypatch):
    monkeypatch.setenv("PEERWATT_PASSWORD", "a long password")
    eve = Key.generate()
    monkeypatch.setattr(sys, "stdin", io.StringIO(eve._secret.hex()))
    assert peerwatt("key", "eve.json", "--import").out.strip() == eve.address
    assert eve._secret.hex() not in peerwatt.refusal("deposit", 1, "--key", eve._secret.hex())
    live, as_eve = Live(peerwatt, node, timetable=HOURLY), ("--key", "eve.json")
    assert "may lead to deposits" in peerwatt.refusal("deploy", "--rpc", node.url)
    assert "needs the address of its meter" in peerwatt.refusal("enrol", "eve.json")
    Path("members.csv").write_text(f"Account;Meter;Name\n{eve.address};dev:old;Eve\n")
    peerwatt("enrol", "--file", "members.csv")
    peerwatt("deposit", 50, *as_eve)

    assert "has not proposed" in peerwatt.refusal("accept-meter", "dev:new", "--key", "dev:ann", status=1)
    peerwatt("admin", "meter", "dev:ann", "dev:new")
    peerwatt("accept-meter", "dev:new", "--key", "dev:ann")
    peerwatt("admin", "operator", "dev:second")
    assert "the community's operator is" in peerwatt.refusal("oracle", "--key", "dev:second")
    live.reach(node.head().time + 7 * 86_400)
    assert "the community's operator is" in peerwatt.refusal("oracle")
    assert "only the community's owner" in peerwatt.refusal("admin", "pause", "--key", "dev:ann", status=1)

    live.reach_opening()
    with live.start("--key", "dev:second"):
        live.await_stage(1, Stage.BIDDING)
    assert live.community.members()[key("ann").address].meter == key("new").address
    peerwatt("bid", "sell", 2, 0.1, "--key", "dev:ann")
    peerwatt("admin", "remove", "dev:bob")
    assert "not enrolled as a prosumer" in peerwatt.refusal(
        "bid", "buy", 2, 0.1, "--key", "dev:bob", status=1
    )
    peerwatt("admin", "pause")
    assert "paused" in peerwatt.refusal("deposit", 1, "--key", "dev:ann", status=1)
    assert "Withdrew 50.00" in peerwatt("withdraw", "--leave", *as_eve).out
    assert peerwatt.json("status", "eve.json")["account"]["member"] is False

    live.reach(live.record(1).deadline + 1)
    assert peerwatt.json("status")["rounds"][0]["stage"] == "overdue"
    assert "Withdrew 100.00" in peerwatt("withdraw", "--key", "dev:ann").out


@pytest.mark.usefixtures("few_draws", "no_charts")
@pytest.mark.parametrize("kind", DEVNETS)
def test_demo_gives_the_same_bills_on_other_devnets(peerwatt, kind):
    small = ("--set", "warm_up_days=1", "--set", "generated.members=9")
    with other_devnet(kind) as node:
        assert node.client.startswith(kind.split("-")[0])
        summary = peerwatt.json("demo", "--rpc", node.url, *small, "--out", "chain")
    peerwatt("demo", "--no-chain", *small, "--out", "paper")

    assert (summary["audit"]["rounds"], summary["audit"]["failures"]) == (3, 0)
    assert Path("chain/bills.csv").read_text() == Path("paper/bills.csv").read_text()
