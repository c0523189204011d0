"""Has the oracle send what a member has signed, and looks on the chain whether it did."""

import time
from collections.abc import Callable

from peerwatt.chain.community.connection import Community
from peerwatt.chain.community.signed_withdrawal import withdrawal_digest, withdrawal_nonce
from peerwatt.chain.node.keys import Key, sign_digest
from peerwatt.member.gateway import Gateway
from peerwatt.model.errors import InputError, NodeError

_POLL_SECONDS = 0.5
_SIGNATURE_SECONDS = 3_600


def await_relay(is_done: Callable[[], bool], what: str, patience: float = 300) -> None:
    give_up = time.monotonic() + patience
    while not is_done():
        if time.monotonic() > give_up:
            raise NodeError(
                f"the oracle has not relayed this account's {what}; try again, or go past its server"
            )
        time.sleep(_POLL_SECONDS)


def withdraw_without_gas(community: Community, gateway: Gateway, key: Key, amount: int, to: str) -> None:
    nonce = withdrawal_nonce(community, key.address)
    # The newest block of a quiet chain can be hours old.
    deadline = max(community.sync().time, int(time.time())) + _SIGNATURE_SECONDS
    signature = sign_digest(key, withdrawal_digest(community, key.address, amount, to, nonce, deadline))
    body = {"member": key.address, "amount": str(amount), "to": to, "deadline": deadline}

    def is_done() -> bool:
        return withdrawal_nonce(community, key.address) > nonce

    try:
        gateway.request("POST", "/withdrawals", body | {"signature": f"0x{signature.hex()}"})
    except InputError:
        # A request whose answer was lost is repeated, and by then its signature may have been used.
        if not is_done():
            raise
    await_relay(is_done, "withdrawal")
