import pytest
import requests

from peerwatt.api.server import listen, serving
from peerwatt.api.window import Window
from peerwatt.simulation import testbed
from tests.oracle.test_service import service_of


@pytest.mark.parametrize(("trusted", "statuses"), [("127.0.0.1", [200, 200]), ("192.0.2.1", [200, 429])])
def test_rate_limit_is_per_client_only_behind_a_trusted_proxy(node, monkeypatch, trusted, statuses):
    monkeypatch.setenv("FORWARDED_ALLOW_IPS", trusted)
    bed = testbed.Testbed(node, "SealedBidMarket")
    window = Window(bed.desk, service_of(bed))
    with serving(window, listen("127.0.0.1", 0), rate=0.001, poll=600) as url, requests.Session() as http:
        http.trust_env = False
        answers = [http.get(url, headers={"X-Forwarded-For": f"198.51.100.{n}"}) for n in (1, 2)]
    assert [each.status_code for each in answers] == statuses
