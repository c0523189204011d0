"""A private Anvil chain, and the calls that only a devnet has."""

import gzip
import math
import re
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from peerwatt.chain.node.rpc import Node
from peerwatt.chain.node.toolchain import find_anvil
from peerwatt.model.errors import InputError, NodeError
from peerwatt.model.stored import write_atomically

COIN = 10**18
KEPT_STATE = Path("state", "devnet.json")
"""Beside a deployment's file: the chain of a devnet that holds it."""
RESUMED_AT = KEPT_STATE.with_suffix(".resumed")
"""The number of the block from which that devnet last went on."""


@contextmanager
def devnet(
    *,
    port: int = 0,
    block_time: float | None = None,
    start_time: int | None = None,
    state: Path | None = None,
    load: Path | None = None,
    flags: Sequence[str] = ("--prune-history", "64"),
) -> Iterator[Node]:
    """Run Anvil on the loopback interface under Osaka rules, for as long as the context or this process lasts.

    Args:
        port: By default a free one.
        block_time: Also mine every so many seconds, so that the chain's clock runs while it is idle.
        start_time: The first block's Unix time.
        state: A file that the chain is loaded from, if it exists, and saved to.
        load: One that it is only loaded from.
        flags: Further flags for Anvil. By default it forgets the state of old blocks, to save memory.
    """
    command = [str(find_anvil()), "--host", "127.0.0.1", "--port", str(port), "--hardfork", "osaka"]
    command += ["--enable-tx-gas-limit", "--no-cors", "--no-request-size-limit", "--color", "never", *flags]
    if block_time:
        command += ["--block-time", str(block_time), "--mixed-mining"]
    if start_time is not None:
        command += ["--timestamp", str(start_time)]
    if state:
        command += ["--state", str(state)]
    if load:
        command += ["--load-state", str(load)]
    supervisor = [sys.executable, "-I", str(Path(__file__).with_name("_supervisor.py"))]
    # In a session of its own, Ctrl-C reaches the chain only after this process has finished with it.
    with subprocess.Popen(
        [*supervisor, *command],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        start_new_session=True,
    ) as process:
        assert process.stdin
        assert process.stdout
        drain = threading.Thread(target=_discard, args=(process.stdout,), daemon=True)
        try:
            url = _await_address(process.stdout)
            drain.start()
            yield Node(url)
        finally:
            process.stdin.close()
            process.wait()
            if drain.is_alive():
                drain.join()


def _await_address(output: IO[bytes]) -> str:
    errors = []
    for line in output:
        if found := re.match(rb"Listening on (\S+)", line):
            return f"http://{found[1].decode()}"
        if b"rror" in line:
            errors.append(line.decode(errors="replace").strip())
    raise NodeError(f"Anvil did not start. {' '.join(errors)}")


def _discard(output: IO[bytes]) -> None:
    while output.read(65_536):
        pass


def save_state(node: Node, file: Path) -> None:
    """Write what Anvil's `--load-state` reads. Anvil's own saving would leave half a file after a crash."""
    write_atomically(file, gzip.decompress(bytes.fromhex(node.request("anvil_dumpState")[2:])), private=True)


def require_devnet(node: Node, purpose: str) -> None:
    if not node.is_devnet:
        raise InputError(
            f"{purpose} needs a devnet (Anvil, Ganache or Hardhat), and {node.host} is chain {node.chain_id}"
        )


def fund(node: Node, addresses: Sequence[str], wei: int = 10**9 * COIN) -> None:
    """Set coin balances."""
    require_devnet(node, "creating coins")
    method = "evm_setAccountBalance" if node.client.startswith("ganache") else "hardhat_setBalance"
    node.results(method, [(address, hex(wei)) for address in addresses])


def fund_if_empty(node: Node, address: str) -> None:
    """On a devnet, give an account that has no coins some. Elsewhere, do nothing."""
    if node.is_devnet and not node.coin_balance(address):
        fund(node, [address])


@contextmanager
def mining_in_bulk(node: Node) -> Iterator[Callable[[], None] | None]:
    """Have Anvil mine only on call of the function that is yielded, as each block takes it longer than the last."""
    if not node.client.startswith("anvil") or not node.request("anvil_getAutomine"):
        yield None
        return

    def mine() -> None:
        waiting = math.inf
        while waiting > (waiting := int(node.request("txpool_status")["pending"], 16)) > 0:
            node.request("evm_mine")

    node.request("evm_setAutomine", False)
    try:
        yield mine
    finally:
        node.request("evm_setAutomine", True)


def pass_time(node: Node, until: int) -> None:
    """Mine a block at the Unix time `until`, unless the chain is there already."""
    require_devnet(node, "moving the clock")
    while (ahead := until - node.head().time) > 0:
        node.request("evm_increaseTime", hex(ahead))
        node.request("evm_mine")
