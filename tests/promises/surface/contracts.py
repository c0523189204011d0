"""Every entry of the shipped ABIs."""

import json
from pathlib import Path
from typing import Any

import peerwatt
from tests.promises.surface import Facts

_CONTRACTS = ("Registry", "Reputation", "Vault", "SealedBidMarket", "ScheduleMarket", "WindMarket")


def facts() -> Facts:
    for name in _CONTRACTS:
        (artifact,) = Path(peerwatt.__file__).parent.rglob(f"{name}.json")
        for entry in json.loads(artifact.read_text())["abi"]:
            words = [
                entry["type"],
                entry.get("name", "") + _tuple(entry.get("inputs", [])),
                entry.get("stateMutability"),
                entry.get("anonymous") and "anonymous",
                entry.get("outputs") and f"returns {_tuple(entry['outputs'])}",
            ]
            yield name, " ".join(filter(None, words))


def _tuple(parameters: list[dict[str, Any]]) -> str:
    def spell(each: dict[str, Any]) -> str:
        kind = each["type"].replace("tuple", _tuple(each.get("components", [])))
        return " ".join(filter(None, (kind, each.get("indexed") and "indexed", each["name"])))

    return f"({', '.join(map(spell, parameters))})"
