"""A pytest plugin that gives Brownie its compiler and a devnet of its own.

Brownie compiles before any `conftest.py` is read, and left alone it attaches to whatever listens on port 8545.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import pytest

from peerwatt.chain.node.devnet import devnet
from peerwatt.chain.node.rpc import Node
from tools.solidity import prepare_compiler

_running = ExitStack()


@contextmanager
def brownie_devnet() -> Iterator[Node]:
    """Run a devnet that stands in for Brownie's `development` network."""
    from brownie._config import CONFIG

    # Brownie reads traces for its gas profile and its revert messages, and sends at a gas price of zero.
    with devnet(flags=["--steps-tracing", "--block-base-fee-per-gas", "0", "--gas-price", "0"]) as node:
        network = CONFIG.networks["development"]
        network["host"], network["cmd"] = node.url, "anvil"
        yield node


@pytest.hookimpl(tryfirst=True)
def pytest_load_initial_conftests(early_config: pytest.Config, args: list[str]) -> None:
    # A plain run of the whole suite uses all cores. Brownie's gas profile, or a few chosen tests, get one process.
    if not early_config.invocation_params.args:
        args += ["--numprocesses", "auto", "--maxprocesses", "4"]
    if early_config.pluginmanager.has_plugin("pytest-brownie"):
        prepare_compiler()


def pytest_sessionstart(session: pytest.Session) -> None:
    if session.config.pluginmanager.has_plugin("brownie-fixtures"):
        _running.enter_context(brownie_devnet())


@pytest.hookimpl(trylast=True)
def pytest_unconfigure() -> None:
    _running.close()
