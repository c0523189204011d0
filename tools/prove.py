"""Runs the proofs in `tests/proofs` with Halmos, in an environment of its own. `docs/proofs.md` says what they show."""

import argparse
import json
import os
import platform
import re
import shutil
import subprocess
import sys
import time
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from peerwatt.chain.node.toolchain import install_from_npm
from tools.solidity import COMPILER, ROOT, prepare_compiler

HALMOS_VERSION = "0.3.3"
FORGE_VERSION = "1.7.1"
PROOFS = ROOT / "tests" / "proofs"
BUILD = ROOT / "build" / "proofs"
# Halmos installs this solver with itself. Asked for one by name, it would download it.
SOLVER = "yices-smt2 --smt2-model-format --bvconst-in-decimal"

PROVED, REFUTED = "proved", "counterexample"
_VERDICTS = {0: PROVED, 1: REFUTED, 2: "timeout or unknown", 3: "stuck", 4: "vacuous: every path reverts"}


@dataclass(frozen=True)
class Fault:
    """A change to a contract that `proof` must catch."""

    proof: str
    file: str
    old: str
    new: str

    def planted_in(self, source: str) -> str:
        if (count := source.count(self.old)) != 1:
            sys.exit(f"contracts/{self.file} has `{self.old}` {count} times: update tests/proofs/faults.toml")
        return source.replace(self.old, self.new)


def find_proofs() -> dict[str, Path]:
    """Return the file of each proof, by name."""
    proofs: dict[str, Path] = {}
    for file in sorted(PROOFS.glob("*.sol")):
        for name in re.findall(r"\bfunction (prove\w+)", file.read_text()):
            if name in proofs:
                sys.exit(f"Two proofs are named {name}")
            proofs[name] = file
    return proofs


def read_faults() -> list[Fault]:
    return [Fault(**each) for each in tomllib.loads((PROOFS / "faults.toml").read_text())["fault"]]


def verdict_of(result: dict[str, Any] | None) -> str:
    """Halmos passes a proof whose loops it cut short, and fails one on a model that need not be real."""
    if result is None:
        return "did not run"
    verdict = _VERDICTS.get(result["exitcode"], "error")
    if verdict == PROVED and result["num_bounded_loops"]:
        return "loop bound reached"
    if verdict == REFUTED and not any(model["is_valid"] for model in result["models"]):
        return "unknown: the counterexample may not be real"
    return verdict


class Project:
    """A Foundry project that holds a copy of the contracts, and compiles only what one file of proofs imports."""

    def __init__(self, file: Path, timeout: int, fault: Fault | None = None) -> None:
        self.folder = BUILD / (f"planted-{fault.proof}" if fault else file.stem)
        self.log, self._timeout = self.folder / "halmos.log", timeout
        shutil.rmtree(self.folder, ignore_errors=True)
        shutil.copytree(ROOT / "contracts", self.folder / "contracts")
        shutil.copytree(PROOFS, self.folder / "tests" / "proofs")
        if fault:
            target = self.folder / "contracts" / fault.file
            target.write_text(fault.planted_in(target.read_text()))
        (self.folder / "src").mkdir()
        (self.folder / "src" / "Main.sol").write_text(f'import "../tests/proofs/{file.name}";\n')
        settings = {
            "solc": str(prepare_compiler()),
            "offline": True,
            "evm_version": COMPILER["evm_version"],
            "via_ir": COMPILER["solc"]["viaIR"],
            "optimizer": COMPILER["solc"]["optimizer"]["enabled"],
            "optimizer_runs": COMPILER["solc"]["optimizer"]["runs"],
            "bytecode_hash": "none",
            "remappings": ["solady/=build/solady/"],
        }
        shutil.copytree(ROOT / "build" / "solady", self.folder / "build" / "solady")
        lines = [f"{key} = {json.dumps(value)}" for key, value in settings.items()]
        lines = ["[profile.default]", *lines, "[lint]", "lint_on_build = false", ""]
        (self.folder / "foundry.toml").write_text("\n".join(lines))

    def run(self, names: list[str], *, end_in_failure: bool = False) -> dict[str, str]:
        """Return the verdict on each of these proofs."""
        report = self.folder / "results.json"
        report.unlink(missing_ok=True)
        command = ["uv", "tool", "run", "--from", f"halmos=={HALMOS_VERSION}", "halmos"]
        command += ["--match-test", rf"^({'|'.join(names)})\(", "--json-output", str(report), "--no-status"]
        command += ["--solver-command", SOLVER, "--solver-timeout-assertion", f"{self._timeout}s"]
        command += ["--solver-threads", "1", "--early-exit", "--loop", "4", "--panic-error-codes", "*"]
        environment = {
            **os.environ,
            "PATH": f"{_install_forge()}{os.pathsep}{os.environ['PATH']}",
            "PROOFS_END_IN_FAILURE": json.dumps(end_in_failure),
        }
        with self.log.open("a") as log:
            subprocess.run(command, cwd=self.folder, env=environment, stdout=log, stderr=log)
        if not report.exists():
            sys.exit(f"{self.log.read_text()}\nHalmos did not run in {self.folder}")
        contracts = json.loads(report.read_text())["test_results"].values()
        results = {each["name"].partition("(")[0]: each for contract in contracts for each in contract}
        return {name: verdict_of(results.get(name)) for name in names}

    def vault_steps(self) -> set[str]:
        """Return the proofs that the Vault's functions call for, if it was compiled."""
        artifact = self.folder / "out" / "Vault.sol" / "Vault.json"
        abi = json.loads(artifact.read_text())["abi"] if artifact.exists() else []
        changing = [each for each in abi if each.get("stateMutability") in ("payable", "nonpayable")]
        names = [each.get("name", each["type"]) for each in changing]
        return {f"prove{name[0].upper()}{name[1:]}" for name in names}


def _install_forge() -> Path:
    architecture = "arm64" if platform.machine().lower() in ("arm64", "aarch64") else "amd64"
    return install_from_npm(f"@foundry-rs/forge-{sys.platform}-{architecture}", FORGE_VERSION) / "bin"


def prove(proofs: dict[str, Path], timeout: int) -> list[str]:
    """Return what failed."""
    failures = []
    for file in dict.fromkeys(proofs.values()):
        project = Project(file, timeout)
        verdicts = project.run([name for name in proofs if proofs[name] == file])
        # Halmos counts a path as passed without asking whether any input takes it. So ask for one.
        if passed := [name for name, verdict in verdicts.items() if verdict == PROVED]:
            for name, verdict in project.run(passed, end_in_failure=True).items():
                if verdict != REFUTED:
                    verdicts[name] = "vacuous: no input was found that reaches its end"
        verdicts |= dict.fromkeys(sorted(project.vault_steps() - find_proofs().keys()), "missing")
        for name, verdict in verdicts.items():
            print(f"{file.stem}.{name}: {verdict}", flush=True)
            if verdict != PROVED:
                failures.append(f"{name}: {verdict}; see {project.log}")
    return failures


def plant(proofs: dict[str, Path], timeout: int) -> list[str]:
    """Return the faults that were not caught."""
    known, faults = find_proofs(), read_faults()
    failures = [f"{fault.proof}: no such proof" for fault in faults if fault.proof not in known]
    covered = {known.get(fault.proof) for fault in faults}
    failures += [f"{file.name}: no fault is planted" for file in set(known.values()) - covered]
    for fault in (each for each in faults if each.proof in proofs):
        project = Project(proofs[fault.proof], timeout, fault)
        verdict = project.run([fault.proof])[fault.proof]
        outcome = "caught" if verdict == REFUTED else f"NOT CAUGHT ({verdict})"
        print(f"{fault.proof}, with a fault in {fault.file}: {outcome}", flush=True)
        if verdict != REFUTED:
            failures.append(f"{fault.proof}: {outcome} with `{fault.new}`; see {project.log}")
    return failures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pattern", nargs="?", default="", help="only the proofs whose File.name matches this")
    parser.add_argument("--plant", action="store_true", help="plant each fault, and require a counterexample")
    parser.add_argument("--timeout", type=int, default=120, help="seconds for each question to the solver")
    options, started = parser.parse_args(), time.monotonic()
    proofs = {
        name: file
        for name, file in find_proofs().items()
        if re.search(options.pattern, f"{file.stem}.{name}")
    }
    if not proofs:
        parser.error(f"no proof matches {options.pattern}")
    failures = (plant if options.plant else prove)(proofs, options.timeout)
    print(f"{len(failures)} failed, in {time.monotonic() - started:.0f} s")
    sys.exit("\n".join(failures) or None)


if __name__ == "__main__":
    main()
