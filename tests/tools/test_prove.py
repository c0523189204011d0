"""Runs the commands of `docs/proofs.md`, and shows that the runner accepts nothing short of a proof."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.end_to_end.test_manual import ROOT, commands
from tools import prove

pytestmark = pytest.mark.skipif(
    not os.environ.get("PEERWATT_SLOW_TESTS"), reason="it takes minutes; set PEERWATT_SLOW_TESTS"
)

UNSOUND = """
pragma solidity 0.8.39;
import {Proof, VM} from "./Proof.sol";

contract Unsound is Proof {
    function proveTrue(uint256 x) external view proof { assert(x >> 1 <= x); }
    function proveFalse(uint256 x) external view proof { assert(x != 7); }
    function proveReverting(uint256 x) external view proof { require(x & 1 == 2); }
    function proveUnreachable(uint8 x) external view proof { VM.assume(uint256(x) * x == 2); }
    function proveLooping(uint256 x) external view proof { while (x != 0) { VM.assume(true); x >>= 1; } }
    function proveHard(uint128 x, uint128 y) external view proof {
        unchecked { assert(uint256(x) * y != 2 ** 255 - 19); }
    }
}
"""


@pytest.mark.parametrize("command", commands("docs/proofs.md", "python"), ids=" ".join)
def test_commands_of_the_page(command):
    done = subprocess.run([sys.executable, *command], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_only_a_whole_proof_passes(tmp_path, monkeypatch):
    folder = tmp_path / "proofs"
    folder.mkdir()
    shutil.copy(prove.PROOFS / "Proof.sol", folder)
    (folder / "Unsound.sol").write_text(UNSOUND)
    monkeypatch.setattr(prove, "PROOFS", folder)
    monkeypatch.setattr(prove, "BUILD", tmp_path / "build")

    failures = [each.partition(";")[0] for each in prove.prove(prove.find_proofs(), timeout=3)]
    assert failures == [
        "proveFalse: counterexample",
        "proveReverting: vacuous: every path reverts",
        "proveUnreachable: vacuous: no input was found that reaches its end",
        "proveLooping: loop bound reached",
        "proveHard: timeout or unknown",
    ]
