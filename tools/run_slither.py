"""Runs Slither in an environment of its own, and fails on a finding that `docs/security.md` does not answer."""

import json
import re
import subprocess
import sys
from collections import Counter

from tools.build_contracts import read_sources, standard_input
from tools.solidity import ROOT, prepare_compiler

VERSION = "0.11.6"


def main() -> None:
    solc, folder = prepare_compiler(), ROOT / "build" / "slither"
    folder.mkdir(parents=True, exist_ok=True)
    request, report = folder / "input.json", folder / "findings.json"
    request.write_text(json.dumps(standard_input(read_sources())))
    report.unlink(missing_ok=True)
    command = ["uv", "tool", "run", "--from", f"slither-analyzer=={VERSION}", "slither", request]
    command += ["--compile-force-framework", "solc-json", "--solc", solc, "--json", report]
    subprocess.run([*command, "--filter-paths", "solady", "--fail-none"], cwd=ROOT, check=True)

    findings = json.loads(report.read_text())["results"]["detectors"]
    answered = set(re.findall("`([a-z-]+)`", (ROOT / "docs" / "security.md").read_text()))
    for (check, impact), count in Counter((each["check"], each["impact"]) for each in findings).items():
        print(f"{count:3} {check} ({impact}){'' if check in answered else ': NOT ANSWERED'}")
    sys.exit(any(each["check"] not in answered for each in findings))


if __name__ == "__main__":
    main()
