"""A community lives through a sealed-bid round and a sharing period on each kind of node, and on all at once."""

import os
import tomllib
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import pytest

from peerwatt import Key
from peerwatt.chain.community.roster import read_names
from peerwatt.chain.community.rounds import Stage
from peerwatt.chain.node.devnet import pass_time
from peerwatt.cli.main import main
from peerwatt.member.account import connect
from peerwatt.oracle.desk import Desk
from peerwatt.oracle.programme import read_programme
from peerwatt.oracle.service import Service
from tests.chain.node import profiles as nodes
from tests.end_to_end.live import eventually
from tests.markets.sharing.test_live import TARIFF, write_readings

TIMETABLE = """mechanism = "uniform"
rehearse_from = "2025-06-01"
[sharing]
enabled = true
period = "day"
meter_key = "dev:metering"
[sharing.meters]
files = ["day.csv"]
"""
SEED = int(os.environ.get("PEERWATT_TEST_SEED", 0))
NOON = {"ann": 3, "bob": -2, "cat": -1}
# The auction trades 1 kWh at 0.10, and the other 2 kWh are shared at 0.101.
GAINS = {"ann": 302_000_000, "bob": -201_500_000, "cat": -100_500_000}

KINDS = {
    "bad gateway": nodes.BadGateway,
    "free plan": nodes.FreePlan,
    "lagging": nodes.Lagging,
    "pruned": nodes.Pruned,
    "sequencer": partial(nodes.Sequencer, most_bytes=4_400),  # so that three members fill a batch
    "besu": nodes.Besu,
    "nethermind": nodes.Nethermind,
}


@pytest.mark.parametrize("kinds", [*([kind] for kind in KINDS), list(KINDS)], ids=", ".join)
def test_round_and_period_settle_and_audit_clean(peerwatt, node, kinds):
    profiles = [KINDS[kind](SEED) for kind in kinds]
    write_readings("day.csv", NOON, "2025-06-01T00:00Z", 24)
    peerwatt("deploy", "--rpc", node.url)
    for name in NOON:
        peerwatt("enrol", f"dev:{name}", "--meter", "dev:metering")
    truth = connect(Path("deployment.json"), "truth").community

    def run(name, *command):
        """As people do, try again after an error."""
        arguments = [*map(str, command), "--key", f"dev:{name}", "--rpc", rpc]
        assert any(main(arguments) == 0 for _ in range(5))

    def reach(round_id, stage):
        for _ in range(30):
            service.work()
            truth.sync()
            record = round_id in truth.round_ids() and truth.round(round_id)
            if record and record.stage == stage and not (record.finished and record.payouts):
                return record
        raise AssertionError(service.troubles)

    with ExitStack() as running:
        rpc = running.enter_context(nodes.behaving(node, *profiles))
        if "pruned" in kinds:
            others = [each for each in profiles if not isinstance(each, nodes.Pruned)]
            rpc += f",{running.enter_context(nodes.behaving(node, *others))}"
        community = eventually(lambda: connect(Path("deployment.json"), "oracle", rpc=rpc)).community
        desk = Desk(community, Key.development("operator"))
        desk.names = partial(read_names, Path("deployment.members.json"))
        service = Service(desk, read_programme(tomllib.loads(TIMETABLE)))

        for name in NOON:
            run(name, "deposit", 100)
        auction = reach(1, Stage.BIDDING)
        for name, kwh in NOON.items():
            run(name, "bid", *(("sell", 1, 0.06) if kwh > 0 else ("buy", 0.5, 0.14)), "--slot", 12)
        pass_time(node, auction.closes_at + 1)
        reach(1, Stage.DELIVERING)
        for name, kwh in NOON.items():
            run(name, "readings", 1, *[0] * 12, kwh, *[0] * 11, "--meter-key", "dev:metering")
        reach(1, Stage.SETTLED)
        for name in NOON:
            run(name, "mandate", 20, *TARIFF, "--since", "2025-06-01")
        pass_time(node, node.head().time + 5)
        pass_time(node, reach(3, Stage.CLEARING).payable_after + 1)
        reach(3, Stage.SETTLED)
        node.request("anvil_mine", 3)

        for index in Path("state").glob("*-reader.sqlite*"):
            index.unlink()
        audit = peerwatt.json("audit", 1, 3, "--rpc", rpc)

    assert (audit["rounds"], audit["failures"]) == (2, 0)
    free = {name: truth.vault.read("balanceOf", Key.development(name).address) for name in NOON}
    assert free == {name: 100 * 10**9 + gain for name, gain in GAINS.items()}
    assert [kind for kind, profile in zip(kinds, profiles, strict=True) if not profile.hits] in ([], ["besu"])
