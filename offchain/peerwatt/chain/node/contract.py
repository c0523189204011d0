"""A deployed contract: what it says, and calls to it that are ready to be sent."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

from eth_hash.auto import keccak

from peerwatt.chain.node.abi import Abi, contract_error
from peerwatt.chain.node.rpc import Node, RpcError
from peerwatt.model.errors import NodeError


@dataclass(frozen=True)
class Call:
    """A transaction before it has a sender.

    Attributes:
        step: The line of the gas report that it counts towards.
        gas: A limit that is known to be enough, which saves asking the node. By default it is asked.
    """

    to: str | None
    data: bytes
    step: str
    value: int = 0
    gas: int | None = None

    def with_gas(self, gas: int) -> "Call":
        return replace(self, gas=gas)


@dataclass(frozen=True)
class Contract:
    node: Node
    abi: Abi
    address: str

    def call(self, function: str, *args: Any, step: str = "", value: int = 0, gas: int | None = None) -> Call:
        entry = self.abi.functions[function]
        return Call(self.address, entry.hash[:4] + entry.encode(*args), step or function, value, gas)

    def read(self, function: str, *args: Any) -> Any:
        return self.read_many(function, [args])[0]

    def read_many(self, function: str, all_args: list[tuple[Any, ...]]) -> list[Any]:
        return read_all(self.node, [(self, function, args) for args in all_args])

    def read_if_known(self, function: str, *args: Any) -> Any:
        """Return None if the contract is older than this function.

        A node may report a lapse of its own as a revert, so each address is asked twice.
        """
        for _ in 2 * self.node.endpoints:
            try:
                return self.read(function, *args)
            except RpcError as error:
                if "revert" not in error.reason.lower():
                    raise
            self.node.fail_over()
        return None

    @cached_property
    def version(self) -> int:
        """Which rules the contract follows. Those of version 1 cannot say."""
        return int(self.read_if_known("version") or 1)

    def digest(self, struct_type: str, *fields: int | str | bytes) -> bytes:
        """Return the EIP-712 digest of a flat struct. Give a `bytes` field as its hash."""
        struct = _type_hash(struct_type) + words(*fields)
        return keccak(b"\x19\x01" + self._domain + keccak(struct))

    @cached_property
    def _domain(self) -> bytes:
        kind = b"EIP712Domain(string name,string version,uint256 chainId,address verifyingContract)"
        hashes = keccak(kind) + keccak(b"Peerwatt") + keccak(b"1")
        return keccak(hashes + words(self.node.chain_id, self.address))


def tick(account: str) -> Call:
    """Return what an account sends to itself to have a block mined."""
    return Call(account, b"", "tick")


def read_all(
    node: Node, reads: Sequence[tuple[Contract, str, tuple[Any, ...]]], block: int | None = None
) -> list[Any]:
    """Call functions of any contracts in one batch, by default in the newest block."""
    queries = [{"to": c.address, "data": f"0x{c.call(function, *a).data.hex()}"} for c, function, a in reads]
    try:
        answers = node.results("eth_call", [(q, "latest" if block is None else hex(block)) for q in queries])
    except RpcError as error:
        raise (contract_error(error.revert) if error.revert else error) from None
    if None in answers:
        raise NodeError(f"the node at {node.host} answered a call with nothing; try again")
    if "0x" in answers:
        raise NodeError(
            f"{node.host} has no contract at {queries[answers.index('0x')]['to']}; "
            "if the devnet was restarted, run `peerwatt deploy` again"
        )
    return [
        contract.abi.functions[function].decode_result(bytes.fromhex(answer[2:]))
        for (contract, function, _), answer in zip(reads, answers, strict=True)
    ]


def words(*values: int | str | bytes) -> bytes:
    """Return numbers, addresses and fixed-size bytes as the ABI encodes them."""
    return b"".join(map(_word, values))


@cache
def _type_hash(struct_type: str) -> bytes:
    return keccak(struct_type.encode())


def _word(value: int | str | bytes) -> bytes:
    if isinstance(value, bytes):
        return value.ljust(32, b"\0")
    return (int(value, 16) if isinstance(value, str) else value % 2**256).to_bytes(32)
