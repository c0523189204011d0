"""The keys of all that commands print or write as JSON, and the columns of their tables."""

import json
from collections.abc import Iterator
from contextlib import chdir
from pathlib import Path
from typing import Any

from tests.promises.command import run, run_json
from tests.promises.community import stored_chain
from tests.promises.studies import compare, play_scenarios
from tests.promises.surface import Facts


def facts() -> Facts:
    out = Path("replayed").absolute()
    with chdir("study"):
        printed = {f"run {name}": summary for name, summary in play_scenarios(out).items()}
        printed |= {
            "compare": compare(out / "compare"),
            "clear": run_json("clear", "bids.csv"),
            "meters": run_json("meters", "scenarios/tidy.csv", "--out", out / "tidy.csv"),
            "powerflow": run_json("powerflow", "ieee33"),
        }
    with chdir("community"), stored_chain() as node:
        rpc = ("--rpc", node.url)
        yield from _columns("statement", run("statement", "dev:ann", *rpc))
        printed |= {
            "status": run_json("status", "dev:ann", *rpc),
            "audit": run_json("audit", 1, *rpc),
            "deploy": run_json("deploy", "--deployment", "second.json", *rpc),
        }
    for mechanism in ("agv", "wind"):
        printed[f"gas {mechanism}"] = run_json("gas", "--mechanism", mechanism, "--members", 2, "--saving", 1)

    for command, content in printed.items():
        yield from ((f"{command} --json", key) for key in _keys(content))
    for file in out.rglob("summary.json"):
        yield from ((file.relative_to(out).as_posix(), key) for key in _keys(json.loads(file.read_text())))
    for file in out.rglob("*.csv"):
        yield from _columns(file.relative_to(out).as_posix(), file.read_text())
    for file in out.rglob("report.html"):
        yield file.relative_to(out).as_posix(), "is written"


def _columns(name: str, table: str) -> Facts:
    for position, column in enumerate(table.splitlines()[0].split(",")):
        yield name, f"column {position + 1:02} is {column}"


def _keys(content: Any, place: str = "") -> Iterator[str]:
    if isinstance(content, dict):
        for key, value in content.items():
            yield f"{place}.{key}"
            yield from _keys(value, f"{place}.{key}")
    elif isinstance(content, list):
        for value in content:
            yield from _keys(value, f"{place}[]")
