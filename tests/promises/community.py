"""Runs the community whose files are in the working folder."""

import json
import lzma
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import requests

from peerwatt.chain.devnet import devnet
from peerwatt.cli.main import main
from tests.end_to_end.live import PROCESSES, eventually, free_port

CHAIN = Path("chain.json.xz")


@contextmanager
def stored_chain() -> Iterator[Any]:
    """Yield a node whose clock goes on from the last stored block. The one in `deployment.json` is long gone."""
    state = lzma.decompress(CHAIN.read_bytes())
    with TemporaryDirectory() as folder:
        Path(folder, "state").write_bytes(state)
        with devnet(flags=["--load-state", f"{folder}/state"]) as node:
            node.request("evm_setTime", int(json.loads(state)["block"]["timestamp"], 16))
            yield node


class Server(NamedTuple):
    url: str

    def request(self, path: str, body: object = None) -> requests.Response:
        with requests.Session() as session:
            session.trust_env = False
            response = session.request("POST" if body else "GET", self.url + path, json=body, timeout=60)
        response.raise_for_status()
        return response

    def get(self, path: str) -> Any:
        return self.request(path).json()

    def await_stage(self, round_id: int, stage: str) -> None:
        def ending() -> str | None:
            now = self.get(f"/rounds/{round_id}")["stage"]
            return now if now in (stage, "settled", "void", "overdue") else None

        assert (reached := eventually(ending)) == stage, f"round {round_id} is {reached}, not {stage}"


@contextmanager
def serve(node: Any, timetable: str, *, poll: float = 0.1) -> Iterator[Server]:
    port = free_port()
    flags = ["--rpc", node.url, "--port", str(port), "--poll", str(poll), "--rate", "1000000"]
    process = PROCESSES.Process(target=main, args=(["serve", timetable, *flags],))
    process.start()
    try:
        server = Server(f"http://127.0.0.1:{port}")
        eventually(lambda: not process.is_alive() or server.get("/health"))
        assert process.is_alive(), f"peerwatt serve {timetable} has ended"
        yield server
    finally:
        process.kill()
        process.join()
