import pytest
import requests

from peerwatt import Prosumer
from peerwatt.api.server import listen, serving
from peerwatt.api.window import Window
from peerwatt.chain.community.connection import Community
from peerwatt.chain.node.devnet import devnet
from peerwatt.chain.node.rpc import Node
from peerwatt.chain.node.sender import Sender
from peerwatt.simulation import testbed
from tests.end_to_end.live import SELL
from tests.oracle.test_service import service_of


def served(bed, service, folder, rate):
    window, file = Window(bed.desk, service), folder / "deployment.json"
    return serving(window, listen("127.0.0.1", 0), rate=rate, poll=600, deployment_file=file)


@pytest.mark.parametrize(("trusted", "statuses"), [("127.0.0.1", [200, 200]), ("192.0.2.1", [200, 429])])
def test_rate_limit_is_per_client_only_behind_a_trusted_proxy(node, monkeypatch, tmp_path, trusted, statuses):
    monkeypatch.setenv("FORWARDED_ALLOW_IPS", trusted)
    bed = testbed.Testbed(node, "SealedBidMarket")
    with served(bed, service_of(bed), tmp_path, rate=0.001) as url, requests.Session() as http:
        http.trust_env = False
        answers = [http.get(url, headers={"X-Forwarded-For": f"198.51.100.{n}"}) for n in (1, 2)]
    assert [each.status_code for each in answers] == statuses


def test_member_gets_out_through_a_server_when_no_block_shows_that_the_deadline_has_passed(tmp_path):
    with devnet(start_time=1_760_000_000) as node:
        bed = testbed.Testbed(node, "SealedBidMarket", deposit=1_000)
        bed.admit(["ann"])
        (service := service_of(bed)).work()
        Prosumer(bed.community, bed.keys["ann"]).bid(1, [SELL])
        service.run = lambda *_: None  # the oracle has stopped
        node.request("evm_increaseTime", 9_000)
        with served(bed, service, tmp_path, rate=10**6) as url:
            community = Community(Sender(Node(f"{url}/rpc")), bed.community.deployment)
            assert Prosumer(community, bed.keys["ann"]).withdraw() == 1_000
