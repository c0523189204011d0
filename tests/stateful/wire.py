"""JSON-RPC over one open socket, since HTTP libraries take several times as long as Anvil does to answer."""

import json
import re
import socket
from urllib.parse import urlsplit

_HEAD = b"POST / HTTP/1.1\r\nHost: anvil\r\nContent-Type: application/json\r\nContent-Length: %d\r\n\r\n"
_LENGTH = re.compile(rb"content-length: (\d+)")


class Wire:
    """Stands in for a `Node`'s provider."""

    def __init__(self, url):
        parts = urlsplit(url)
        self._socket = socket.create_connection((parts.hostname, parts.port), timeout=120)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def close(self):
        self._socket.close()

    def make_request(self, method, params):
        return self._post(_request(0, method, params))

    def make_batch_request(self, requests):
        answers = self._post([_request(number, *request) for number, request in enumerate(requests)])
        return sorted(answers, key=lambda answer: answer["id"])

    def result(self, method, *params):
        answer = self.make_request(method, params)
        assert "result" in answer, answer
        return answer["result"]

    def _post(self, request):
        body = json.dumps(request).encode()
        self._socket.sendall(_HEAD % len(body) + body)
        received = self._receive()
        while b"\r\n\r\n" not in received:
            received += self._receive()
        head, _, answer = received.partition(b"\r\n\r\n")
        length = int(_LENGTH.search(head)[1])
        while len(answer) < length:
            answer += self._receive()
        return json.loads(answer)

    def _receive(self):
        data = self._socket.recv(65_536)
        assert data, "Anvil has gone"
        return data


def _request(number, method, params):
    return {"jsonrpc": "2.0", "id": number, "method": method, "params": params}
