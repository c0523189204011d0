from pathlib import Path

from peerwatt import Key
from peerwatt.chain.node.devnet import devnet
from peerwatt.simulation import testbed
from tests.chain.node.profiles import Down, FreePlan, Nethermind, Pruned, behaving
from tests.oracle.test_service import service_of


def remarks(report, of):
    own = [each for each in report["checks"] if each["of"].startswith(of)]
    assert own
    return {each["subject"]: each["verdict"] for each in own if each["verdict"] != "ok"}


def test_each_node_and_the_deployment_get_their_own_findings(peerwatt, node, monkeypatch):
    monkeypatch.setattr("peerwatt.chain.node.rpc._PAUSES", (0,) * 6)
    bed = testbed.Testbed(node, "SealedBidMarket")
    bed.community.deployment.save(Path("deployment.json"))
    service_of(bed).work()
    assert "0 failed" in peerwatt("doctor").out

    bed.community.sender.send(Key.development("owner"), bed.community.vault.call("setPaused", True))
    bed.wait_until(bed.community.round(1).deadline + 1)
    node.request("anvil_setBalance", bed.desk.key.address, "0x0")
    node.request("anvil_mine", 20)
    with (
        behaving(node, Down()) as down,
        behaving(node, Pruned(silent=True)) as pruned,
        behaving(node, Nethermind(), FreePlan()) as stingy,
    ):
        report = peerwatt.json(
            "doctor", "--rpc", f"{down}/v3/SECRET", "--rpc", pruned, "--rpc", stingy, status=1
        )

    assert remarks(report, "node 1") == {"answer": "fails"}
    assert remarks(report, "node 2") == {"history": "fails"}
    assert remarks(report, "node 3") == {"batches": "note", "history": "note"}
    unlimited = dict.fromkeys(("grid", "network", "subsidy", "auditor"), "note")
    assert (
        remarks(report, "deployment") == dict.fromkeys(("operator", "pause", "rounds"), "fails") | unlimited
    )
    assert "SECRET" not in str(report)


def test_chain_with_old_rules_small_blocks_and_a_stopped_clock(peerwatt, monkeypatch):
    monkeypatch.setattr("peerwatt.chain.community.checkup._RETURNS", "0xfe")  # no rules know this one
    with devnet(start_time=10**9, flags=["--chain-id", "100", "--gas-limit", "8000000"]) as node:
        report = peerwatt.json("doctor", "--rpc", node.url, status=1)
    assert remarks(report, "node 1") == {"rules": "fails", "blocks": "note", "clock": "note"}
