"""A node in front of a devnet, which a test can make misbehave."""

import json
import threading
from contextlib import closing, contextmanager, suppress
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit


@contextmanager
def proxy(url, intercept):
    """Yield an address. `intercept(request, forward)` returns the answer, or an HTTP status."""

    def forward(request):
        with closing(HTTPConnection(urlsplit(url).netloc)) as connection:
            connection.request(
                "POST", "/", json.dumps(request).encode(), {"Content-Type": "application/json"}
            )
            return json.load(connection.getresponse())

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            request = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            try:
                answer = intercept(request, forward)
            except ConnectionError:
                answer = 502
            with suppress(ConnectionError):
                self.send_response(answer if isinstance(answer, int) else 200)
                self.end_headers()
                self.wfile.write(json.dumps(answer).encode())

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


def method_of(request):
    return request["method"] if isinstance(request, dict) else "batch"
