"""Runs Brownie with the pinned compiler and a devnet of its own: `python -m tools.run_brownie console`."""

import sys
from contextlib import nullcontext

from tools.brownie_setup import brownie_devnet
from tools.solidity import prepare_compiler


def main() -> None:
    prepare_compiler()
    from brownie._cli.__main__ import main as brownie

    # Under `test`, the pytest plugin starts the devnet.
    with brownie_devnet() if sys.argv[1:2] in (["run"], ["console"]) else nullcontext():
        brownie()


if __name__ == "__main__":
    main()
