"""A pytest plugin that runs tests in parallel, and starts Brownie only for those that need it.

Brownie's own plugin compiles and connects before any test. It is left to do so under `brownie test`, with
`-p pytest-brownie` or with one of its flags. Otherwise the `chain` fixture does that on first use, and the
run is `untraced`: Brownie only compiles and deploys, and the devnet records no steps.
"""

from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

import pytest
from filelock import FileLock

BROWNIE = "pytest-brownie"
BROWNIE_FLAGS = ("gas", "coverage", "update", "revert_tb", "interactive", "stateful", "failfast", "network")
ONE_PROCESS_FLAGS = ("gas", "coverage", "interactive", "usepdb", "trace", "collectonly")


def wants_workers(options: Namespace) -> bool:
    """Whether to add workers: nobody chose their number, nothing needs one process, and several files may run."""
    files = {target.partition("::")[0] for target in options.file_or_dir}
    return not (
        getattr(options, "numprocesses", 0) is not None
        or options.capture == "no"
        or any(getattr(options, flag, None) for flag in ONE_PROCESS_FLAGS)
        or (len(files) == 1 and Path(*files).suffix == ".py")
    )


class BrownieOnDemand:
    @pytest.fixture(scope="session")
    def brownie_project(self, pytestconfig: pytest.Config) -> Any:
        """The compiled project. One worker compiles while the others wait."""
        from brownie import project

        with FileLock(pytestconfig.rootpath / "build" / "brownie.lock"):
            return project.load(pytestconfig.rootpath, raise_if_loaded=False)

    @pytest.fixture(scope="session")
    def chain(self, brownie_project: Any) -> Any:
        """Brownie's `chain`, connected to a devnet of this process."""
        import brownie

        brownie_project.load_config()
        brownie.network.connect()
        return brownie.chain


@pytest.hookimpl(tryfirst=True)
def pytest_load_initial_conftests(early_config: pytest.Config, args: list[str]) -> None:
    options, called = early_config.known_args_namespace, early_config.invocation_params
    plugins = early_config.pluginmanager
    if wants_workers(options):
        args[:0] = ["--numprocesses", "auto", "--maxprocesses", "4"]
    if plugins.has_plugin("xdist"):
        args[:0] = ["--dist", "loadfile"]  # the tests of a file share a deployment
    if not plugins.has_plugin(BROWNIE):
        return

    plugins.register(BrownieOnDemand())
    if BROWNIE in (called.plugins or ()):
        # This is `brownie test`. Given no path, it names the whole folder; its workers get only the arguments.
        everything = options.file_or_dir == [(early_config.rootpath / "tests").as_posix()]
        extra = ["-p", BROWNIE, *(["-m", "contracts"] if everything and not options.markexpr else [])]
        args[:0] = extra
        early_config.invocation_params = replace(called, args=(*extra, *called.args))
    elif BROWNIE not in options.plugins and not any(getattr(options, flag, None) for flag in BROWNIE_FLAGS):
        # Brownie's plugin does nothing where it finds no project.
        plugins.get_plugin(BROWNIE)._get_project_path = lambda: None
        plugins.get_plugin(BROWNIE).CONFIG.argv["untraced"] = True


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line("markers", "contracts: given to every test that uses Brownie's `chain` fixture")


def pytest_itemcollected(item: pytest.Item) -> None:
    if "chain" in getattr(item, "fixturenames", ()):
        item.add_marker("contracts")
