"""Finds the contracts' guards, and builds a copy in which each can be switched off while it runs.

A guard is one `&&` term of a `require`, a condition that reverts or returns an error's selector, or an `onlyOwner`.
When guard k is about to refuse, it calls the address `SWITCHES + k`, which shows in a trace. If that address holds
any coin, it lets the call pass.
"""

import hashlib
import json
import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import solcx

from tools.build_contracts import compile_artifacts, read_sources
from tools.solidity import ROOT, prepare_compiler

SWITCHES = 0x5EED << 144
_SWITCH = f"""// SPDX-License-Identifier: MIT
pragma solidity >=0.8;

function readSwitch(uint256 k) view returns (bool) {{
    address place = address(uint160({SWITCHES} + k));
    (bool done,) = place.staticcall("");
    return done && place.balance != 0;
}}

function isOff(uint256 k) pure returns (bool) {{
    function(uint256) view returns (bool) reader = readSwitch;
    function(uint256) pure returns (bool) asIfPure;
    assembly ("memory-safe") {{ asIfPure := reader }}
    return asIfPure(k);
}}
"""
_HOLDS, _FAILS = "(({code}) || isOff({k}))", "(({code}) && !isOff({k}))"
_OWNER = "{{ if (msg.sender != owner() && !isOff({k})) _checkOwner();"

Tree = dict[str, Any]


@dataclass(frozen=True)
class Guard:
    """`name` is the file, the function and the condition."""

    name: str
    switch: str


def build() -> tuple[list[Guard], Path]:
    """Return the guards, and the folder with the copy's artifacts. It compiles only what is new."""
    sources, guards = read_sources(mocks=True), []
    for path, tree in _parse({path: text for path, text in sources.items() if "/mocks/" not in path}):
        text, edits = sources[path].encode(), []
        for function in _nodes(tree, "FunctionDefinition"):
            for label, changes in _guards(function, text):
                k = len(guards)
                name = f"{Path(path).stem}.{function['name'] or 'constructor'}: {' '.join(label.split())}"
                guards.append(Guard(name, f"0x{SWITCHES + k:040x}"))
                edits += [(at, end, form.format(code=label, k=k)) for at, end, form in changes]
        for at, end, code in sorted(edits, reverse=True):
            text = text[:at] + code.encode() + text[end:]
        sources[path] = text.decode() + 'import {isOff} from "Switch.sol";\n'
    sources["Switch.sol"] = _SWITCH

    folder = ROOT / "build" / "guards" / hashlib.sha256(json.dumps(sources).encode()).hexdigest()[:16]
    if not folder.exists():
        artifacts = compile_artifacts(sources, limit=math.inf)
        folder.mkdir(parents=True)
        for name, artifact in artifacts.items():
            (folder / name).write_text(artifact)
    return guards, folder


def _parse(sources: dict[str, str]) -> list[tuple[str, Tree]]:
    request = {
        "language": "Solidity",
        "sources": {path: {"content": text} for path, text in sources.items()},
        "settings": {"stopAfter": "parsing", "outputSelection": {"*": {"": ["ast"]}}},
    }
    output = solcx.compile_standard(request, solc_binary=prepare_compiler())
    return [(path, output["sources"][path]["ast"]) for path in sources]


def _guards(function: Tree, text: bytes) -> Iterator[tuple[str, list[tuple[int, int, str]]]]:
    """Yield each guard's code, and the spans of `text` to replace."""
    for modifier in function["modifiers"]:
        if modifier["modifierName"]["name"] == "onlyOwner":
            brace = _span(function["body"])[0]
            yield "onlyOwner", [(*_span(modifier), ""), (brace, brace + 1, _OWNER)]

    conditions = []
    for call in _nodes(function, "FunctionCall"):
        if call["expression"].get("name") == "require":
            conditions += [(term, _HOLDS) for term in _terms(call["arguments"][0])]
    for branch in _nodes(function, "IfStatement"):
        body = branch["trueBody"]
        if body["nodeType"] == "RevertStatement" or (body["nodeType"] == "Return" and _names_error(body)):
            conditions.append((branch["condition"], _FAILS))
    for choice in _nodes(function, "Conditional"):
        for side, form in (("trueExpression", _FAILS), ("falseExpression", _HOLDS)):
            if _names_error(choice[side]):
                conditions.append((choice["condition"], form))
    for condition, form in sorted(conditions, key=lambda each: _span(each[0])):
        yield text[slice(*_span(condition))].decode(), [(*_span(condition), form)]


def _terms(condition: Tree) -> list[Tree]:
    if condition.get("operator") != "&&":
        return [condition]
    return _terms(condition["leftExpression"]) + _terms(condition["rightExpression"])


def _names_error(tree: Tree) -> bool:
    return any(access["memberName"] == "selector" for access in _nodes(tree, "MemberAccess"))


def _nodes(tree: Any, kind: str) -> Iterator[Tree]:
    if isinstance(tree, dict) and tree.get("nodeType") == kind:
        yield tree
    for child in tree.values() if isinstance(tree, dict) else tree if isinstance(tree, list) else ():
        yield from _nodes(child, kind)


def _span(tree: Tree) -> tuple[int, int]:
    start, length, _ = map(int, tree["src"].split(":"))
    return start, start + length
