"""Compiles the contracts into the ABIs and bytecode that ship in the package.

Run `python -m tools.build_contracts` after changing a contract; `--check` only says whether that is due.
"""

import argparse
import json
import sys
from pathlib import Path
from typing import Any

import solcx

from peerwatt.chain.community.kinds import market_kinds
from tools.solidity import COMPILER, ROOT, SETTINGS, brownie_sees, prepare_compiler

PACKAGE = ROOT / "offchain" / "peerwatt"
MAX_CODE_BYTES = 24_576
_NOT_SHIPPED = ("/libraries/", "/records/", "/terms/")
"""A market creates the check of its terms itself."""


def read_sources(*, mocks: bool = False) -> dict[str, str]:
    paths = sorted(path for path in (ROOT / "contracts").rglob("*.sol") if mocks or "mocks" not in path.parts)
    return {path.relative_to(ROOT).as_posix(): path.read_text() for path in paths}


def standard_input(sources: dict[str, str]) -> dict[str, Any]:
    """Return what solc is asked."""
    return {
        "language": "Solidity",
        "sources": {path: {"content": text} for path, text in sources.items()},
        "settings": {
            "evmVersion": COMPILER["evm_version"],
            "optimizer": COMPILER["solc"]["optimizer"],
            "viaIR": COMPILER["solc"]["viaIR"],
            "remappings": COMPILER["solc"]["remappings"],
            **SETTINGS,
        },
    }


def compile_artifacts(
    sources: dict[str, str], limit: float = MAX_CODE_BYTES, *, mocks: bool = True
) -> dict[str, str]:
    """Return the text of each deployable contract's artifact, by file name."""
    solc = prepare_compiler()
    output = solcx.compile_standard(standard_input(sources), solc_binary=solc)
    for warning in output.get("errors", []):
        if warning.get("sourceLocation", {}).get("file", "").startswith("contracts/"):
            print(warning["formattedMessage"], file=sys.stderr)

    artifacts = {}
    for path, contracts in output["contracts"].items():
        for name, contract in contracts.items():
            bytecode = contract["evm"]["bytecode"]["object"]
            if (
                not bytecode
                or not path.startswith("contracts/")
                or any(each in path for each in _NOT_SHIPPED)
            ):
                continue
            if "/mocks/" in path and not mocks:
                continue
            size = len(contract["evm"]["deployedBytecode"]["object"]) // 2
            print(f"{name}: {size:,} bytes")
            if size > limit:
                sys.exit(f"{name} is over the limit of {limit:,} bytes")
            abi = ",\n".join(json.dumps(entry, separators=(",", ":")) for entry in contract["abi"])
            artifacts[f"{name}.json"] = f'{{"abi": [\n{abi}\n],\n"bytecode": "0x{bytecode}"}}\n'
    return artifacts


def _place(name: str) -> Path:
    """A market's artifact lies in its `contract` folder, and any other in `chain/artifacts`."""
    kind = market_kinds().get(name.removesuffix(".json"))
    return PACKAGE.parent / (kind.package if kind else "peerwatt.chain.artifacts").replace(".", "/") / name


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true")
    check = parser.parse_args().check
    # Ask solc what Brownie asks it.
    sources = {path: text for path, text in read_sources(mocks=True).items() if brownie_sees(text)}
    try:
        fresh = compile_artifacts(sources, mocks=False)
    except solcx.exceptions.SolcError as error:
        sys.exit(error.message)
    files = [*PACKAGE.glob("chain/artifacts/*.json"), *PACKAGE.glob("markets/*/contract/*.json")]
    shipped = {path.name: path.read_text() for path in files}
    if check and fresh != shipped:
        sys.exit("The shipped contracts are stale: run `uv run python -m tools.build_contracts`")
    for name in shipped.keys() - fresh.keys():
        _place(name).unlink()
    for name, text in fresh.items() - shipped.items():
        _place(name).write_text(text)


if __name__ == "__main__":
    main()
