"""Brownie imports this file as it loads the project, before it compiles or connects."""

import atexit
import inspect
import shutil
from contextlib import ExitStack

from brownie._config import CONFIG
from brownie.network.rpc import Rpc
from brownie.project.compiler import STANDARD_JSON

from peerwatt.chain.node.devnet import devnet
from tools.build_contracts import read_sources
from tools.solidity import ROOT, SETTINGS, prepare_compiler

prepare_compiler()
STANDARD_JSON["settings"].update(SETTINGS)

# Compile afresh after any change: Brownie misses those in free functions, and in some libraries.
sources = "".join(read_sources(mocks=True).values())
stamp = ROOT / "build" / "compiled-sources.txt"
if not stamp.exists() or stamp.read_text() != sources:
    shutil.rmtree(ROOT / "build" / "contracts")
    (ROOT / "build" / "contracts").mkdir()
    stamp.write_text(sources)

# Left alone, Brownie attaches to whatever listens on port 8545.
if CONFIG.mode != "compile":
    running = ExitStack()
    atexit.register(running.close)
    # Brownie reads traces for its gas profile and its revert messages, and sends at a gas price of zero.
    history = ["--prune-history", "64"] if CONFIG.argv["untraced"] else ["--steps-tracing"]
    flags = [*history, "--auto-impersonate", "--block-base-fee-per-gas", "0", "--gas-price", "0"]
    CONFIG.networks["development"].update(host=running.enter_context(devnet(flags=flags)).url, cmd="anvil")

# These warn unless the calling frame is Brownie's `chain`, which is compiled to C and so never has a frame.
for name in ("sleep", "mine", "snapshot", "revert"):
    setattr(Rpc, name, inspect.getclosurevars(getattr(Rpc, name)).nonlocals["fn"])
