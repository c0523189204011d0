"""Removes each guard of the contracts in turn, and looks for a test that then fails.

Every test runs once with all guards in place, which shows the guards that it trips. It then runs again without each
of those that no test has missed yet. Arguments go to pytest; by default they are `-m contracts`.
"""

import sys
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pytest
from _pytest.runner import runtestprotocol

from peerwatt.chain.community.connection import Community
from peerwatt.chain.community.founding import deploy
from peerwatt.chain.node import abi
from peerwatt.chain.node.contract import Call
from peerwatt.chain.node.devnet import devnet, fund
from peerwatt.chain.node.keys import Key
from peerwatt.chain.node.rpc import Node
from peerwatt.chain.node.sender import TRANSACTION_GAS_CAP, Receipt, Sender
from tools import brownie_bridge
from tools.guards.instrument import Guard, build

_ELSEWHERE = ("promises/test_brownie_scripts.py", "api/test_wallets.py")
"""These deploy on a devnet of their own, which the copy is too large for."""


class Tracer(Sender):
    """Notes every address that a transaction calls, whether it passes or not."""

    called: set[str] = set()

    def send(self, key: Key, call: Call, *, nonce: int | None = None) -> Receipt:
        query = {"from": key.address, "to": call.to, "data": f"0x{call.data.hex()}", "value": hex(call.value)}
        frames = [trace := self.node.request("debug_traceCall", query, "latest", {"tracer": "callTracer"})]
        for frame in frames:
            frames += frame.get("calls", [])
            self.called.add(frame.get("to"))
        return super().send(
            key, call if "error" in trace else call.with_gas(TRANSACTION_GAS_CAP), nonce=nonce
        )

    def send_all(self, calls: Sequence[tuple[Key, Call]]) -> list[Receipt]:
        return [self.send(key, call) for key, call in calls]


class Trial:
    """A pytest plugin that stands in for Brownie's, and takes over the running of the tests.

    Attributes:
        missed_by: For each guard, a test that fails without it.
        tripped: The guards that refused something in some test.
        broken: Tests that fail with all guards in place.
    """

    def __init__(self, node: Node, guards: list[Guard]) -> None:
        self.node, self.guards = node, guards
        self.missed_by: dict[Guard, str] = {}
        self.tripped: set[Guard] = set()
        self.broken: list[str] = []
        self._off: list[str] = []
        self._snapshot = ""

    def deploy(self, markets: Sequence[str], *, bond: int, token: str | None = None) -> Community:
        names = ("operator", "grid", "network", "subsidy")
        owner, accounts = Key.development("owner"), {name: Key.development(name).address for name in names}
        fund(self.node, [owner.address, *accounts.values()])
        sender = Tracer(self.node)
        return Community(sender, deploy(sender, owner, bond=bond, token=token, markets=markets, **accounts))

    def snapshot(self) -> None:
        self._snapshot = self.node.request("evm_snapshot")
        fund(self.node, self._off, 1)

    def revert(self) -> None:
        self.node.request("evm_revert", self._snapshot)

    @pytest.fixture(scope="session")
    def chain(self) -> "Trial":
        return self

    def pytest_runtestloop(self, session: pytest.Session) -> bool:
        for item, following in zip(session.items, [*session.items[1:], None], strict=True):
            Tracer.called.clear()
            if failure := self._run(item, []):
                self.broken.append(item.nodeid)
                print(f"\n{item.nodeid} fails with every guard in place:\n{failure}")
            tripped = [] if failure else [guard for guard in self.guards if guard.switch in Tracer.called]
            self.tripped.update(tripped)
            for guard in tripped:
                if guard not in self.missed_by and self._run(item, [guard.switch]):
                    self.missed_by[guard] = item.nodeid
                    print(f"\nred  {guard.name}\n     {item.nodeid}", end="", flush=True)
            session._setupstate.teardown_exact(following)
        return True

    def _run(self, item: Any, off: list[str]) -> str:
        """Return the failure, if any. The module's deployment stays for the next run."""
        self._off = off
        reports = runtestprotocol(item, log=False, nextitem=item.parent)
        return "".join(report.longreprtext for report in reports if report.failed)


def main() -> None:
    guards, folder = build()
    abi.artifacts().update({file.stem: file for file in folder.glob("*.json")})
    spare = tomllib.loads(Path(__file__).with_name("spare.toml").read_text())
    with devnet(flags=["--disable-code-size-limit"]) as node:
        trial = Trial(node, guards)
        brownie_bridge.deploy_with_brownie, brownie_bridge.compiled = trial.deploy, abi.abi_of
        options = [
            "-q",
            "--tb=short",
            "-n0",
            "-p",
            "no:pytest-brownie",
            *(sys.argv[1:] or ["-m", "contracts", *(f"--ignore=tests/{each}" for each in _ELSEWHERE)]),
        ]
        pytest.main(options, plugins=[trial])

    left = [guard for guard in guards if guard not in trial.missed_by]
    for guard in left:
        unexplained = "NO TEST FAILS WITHOUT IT" if guard in trial.tripped else "NO TEST REACHES IT"
        print(f"{guard.name}\n     {spare.get(guard.name, unexplained)}")
    untested = [guard for guard in left if guard.name not in spare]
    print(
        f"{len(guards)} guards: {len(trial.missed_by)} missed by a test, "
        f"{len(left) - len(untested)} spare, {len(untested)} untested; {len(trial.broken)} broken tests"
    )
    sys.exit(bool(untested or trial.broken))


if __name__ == "__main__":
    main()
