"""Runs the API and the oracle side by side."""

import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import uvicorn

from peerwatt.api.app import create_app
from peerwatt.api.window import Window
from peerwatt.model.errors import InputError


def listen(host: str, port: int) -> socket.socket:
    """Take the port at once, so that a second copy fails before it does anything else."""
    try:
        listener = socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET, backlog=512
        )
    except OSError as error:
        reason = (error.strerror or "").partition(" (")[0]
        raise InputError(f"cannot listen on {host} port {port}: {reason}; choose another --port") from None
    # Connections inherit this. Without it, an answer on a kept connection waits some 40 ms between head and body.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


@contextmanager
def serving(
    window: Window, listener: socket.socket, *, rate: float, poll: float, deployment_file: Path
) -> Iterator[str]:
    """Yield the server's address. The oracle may be cut off at the end: it resumes from the chain."""
    config = uvicorn.Config(
        create_app(window, rate=rate, deployment_file=deployment_file),
        log_level="warning",
        http="h11",  # httptools is faster, but takes headers of any size
        ws="none",
        lifespan="off",
        timeout_graceful_shutdown=3,
    )
    server = uvicorn.Server(config)
    http = threading.Thread(target=server.run, args=([listener],), daemon=True)
    oracle = threading.Thread(target=window.service.run, args=(window.closing, poll), daemon=True)
    http.start()
    oracle.start()
    host, port = listener.getsockname()[:2]
    try:
        yield f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
    finally:
        window.closing.set()
        server.should_exit = True
        http.join(5)
        oracle.join(5)
