"""The shipped ABIs: encodes calls, and decodes results, events and errors."""

import json
import re
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from importlib.resources.abc import Traversable
from typing import Any

from eth_abi.abi import decode, encode
from eth_abi.exceptions import DecodingError
from eth_hash.auto import keccak
from eth_utils.abi import collapse_if_tuple

from peerwatt.chain.node.keys import to_address
from peerwatt.chain.node.refusals import refusals
from peerwatt.model.errors import ContractError
from peerwatt.model.plugins import offered


@dataclass(frozen=True)
class Entry:
    """A function, event or error."""

    name: str
    inputs: list[Any]
    outputs: list[Any]
    hash: bytes

    def encode(self, *args: Any) -> bytes:
        return encode(_types(self.inputs), args)

    def decode_result(self, data: bytes) -> Any:
        values = list(_decode(self.outputs, data).values())
        return values[0] if len(values) == 1 else tuple(values)

    def decode_event(self, topics: bytes, data: bytes) -> dict[str, Any]:
        indexed = _decode([each for each in self.inputs if each["indexed"]], topics[32:])
        return indexed | _decode([each for each in self.inputs if not each["indexed"]], data)


class Abi:
    """Structs go in as tuples and come out as dictionaries."""

    def __init__(self, abi: list[Any], bytecode: bytes = b"") -> None:
        self.bytecode = bytecode
        entries = [(each["type"], _entry(each)) for each in abi]
        self.functions = {entry.name: entry for kind, entry in entries if kind in ("function", "constructor")}
        self.events = {entry.hash: entry for kind, entry in entries if kind == "event"}
        self.errors = {entry.hash[:4]: entry for kind, entry in entries if kind == "error"}


@cache
def artifacts() -> dict[str, Traversable]:
    """Return each contract's ABI and bytecode: the community's, and those in the markets' folders."""
    folders = [
        files("peerwatt.chain") / "artifacts",
        *(files(kind.package) for kind in offered("CONTRACTS", "contract")),
    ]
    found = [file for folder in reversed(folders) for file in folder.iterdir() if file.name.endswith(".json")]
    return {file.name.removesuffix(".json"): file for file in found}


@cache
def abi_of(contract: str) -> Abi:
    artifact = json.loads(artifacts()[contract].read_text())
    return Abi(artifact["abi"], bytes.fromhex(artifact["bytecode"][2:]))


def contract_error(revert: bytes) -> ContractError:
    """Turn revert data, or a bare selector from an event, into a readable exception."""
    entry = _all_errors().get(revert[:4])
    if entry is None:
        return ContractError("Unknown", f"the contract refused, with the data 0x{revert[:36].hex()}")
    try:
        args = _decode(entry.inputs, revert[4:])
    except DecodingError:
        return ContractError(entry.name, _in_words(entry.name))
    if isinstance(args.get("reason"), bytes):
        args["reason"] = contract_error(args["reason"])
    details = "".join(f", {name} {value}" for name, value in args.items())
    template = refusals().get(entry.name)
    return ContractError(entry.name, template.format(**args) if template else _in_words(entry.name) + details)


def _in_words(name: str) -> str:
    return re.sub("(?<!^)(?=[A-Z])", " ", name).lower()


@cache
def _all_errors() -> dict[bytes, Entry]:
    # An error that a contract only returns as a selector is missing from its ABI.
    known = [_entry({"name": name}) for name in refusals()]
    known.append(_entry({"name": "Panic", "inputs": [{"name": "code", "type": "uint256"}]}))
    errors = {entry.hash[:4]: entry for entry in known}
    for contract in artifacts():
        errors |= abi_of(contract).errors
    return errors


def _entry(item: dict[str, Any]) -> Entry:
    name, inputs = item.get("name", "constructor"), item.get("inputs", [])
    signature = f"{name}({','.join(_types(inputs))})"
    return Entry(name, inputs, item.get("outputs", []), keccak(signature.encode()))


def _types(parameters: list[Any]) -> list[str]:
    return [collapse_if_tuple(parameter) for parameter in parameters]


def _decode(parameters: list[Any], data: bytes) -> dict[str, Any]:
    return _named(parameters, decode(_types(parameters), data))


def _named(parameters: list[Any], values: tuple[Any, ...]) -> dict[str, Any]:
    return {
        parameter["name"] or str(position): _plain(parameter, parameter["type"], value)
        for position, (parameter, value) in enumerate(zip(parameters, values, strict=True))
    }


def _plain(parameter: dict[str, Any], kind: str, value: Any) -> Any:
    if kind.endswith("]"):
        return [_plain(parameter, kind.rpartition("[")[0], each) for each in value]
    if kind == "tuple":
        return _named(parameter["components"], value)
    return to_address(value) if kind == "address" else value
