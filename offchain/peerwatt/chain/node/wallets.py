"""Asks a contract wallet whether it has signed (ERC-1271)."""

from peerwatt.chain.node.contract import words
from peerwatt.chain.node.keys import signer_of
from peerwatt.chain.node.rpc import Node, RpcError
from peerwatt.chain.node.wordings import Meaning

WALLET_GAS = 500_000
"""The limit of a call that runs a wallet's code, which could otherwise burn a whole block's gas."""
SIGNATURE_HEX = "([0-9a-fA-F]{2}){0,2000}"
_IS_VALID_SIGNATURE = bytes.fromhex("1626ba7e")
_LAPSES = (Meaning.PRUNED, Meaning.BUSY, Meaning.BEHIND, Meaning.UNSURE)
"""The errors that are the node's own. Any other is the wallet's way of saying no."""


def has_code(node: Node, account: str) -> bool:
    return bool(node.request("eth_getCode", account, "latest") != "0x")


def wallet_signed(node: Node, account: str, digest: bytes, signature: bytes) -> bool:
    """Return the wallet's answer of this moment."""
    data = _IS_VALID_SIGNATURE + words(digest, 64, len(signature)) + signature + bytes(-len(signature) % 32)
    query = {"to": account, "data": f"0x{data.hex()}", "gas": hex(WALLET_GAS)}
    (answer,) = node.batch("eth_call", [(query, "latest")])
    if isinstance(answer, RpcError) and answer.meaning in _LAPSES:
        raise answer
    return isinstance(answer, str) and answer.startswith(f"0x{words(_IS_VALID_SIGNATURE).hex()}")


def account_signed(node: Node, account: str, digest: bytes, signature: bytes) -> bool:
    return signer_of(digest, signature) == account or wallet_signed(node, account, digest, signature)
