"""JSON-RPC over one open connection, since `requests` takes several times as long as Anvil does to answer."""

import json
from http.client import HTTPConnection
from urllib.parse import urlsplit


class Wire:
    """Stands in for a `Node`'s provider."""

    def __init__(self, url):
        self._connection = HTTPConnection(urlsplit(url).netloc, timeout=120)

    def make_request(self, method, params):
        return self._post(_request(0, method, params))

    def make_batch_request(self, requests):
        answers = self._post([_request(number, *request) for number, request in enumerate(requests)])
        return sorted(answers, key=lambda answer: answer["id"])

    def _post(self, body):
        self._connection.request("POST", "/", json.dumps(body).encode(), {"Content-Type": "application/json"})
        return json.load(self._connection.getresponse())


def _request(number, method, params):
    return {"jsonrpc": "2.0", "id": number, "method": method, "params": params}
