"""Has the oracle send what a member has signed, and looks on the chain whether it did."""

import logging
import time
from collections.abc import Callable
from pathlib import Path

from peerwatt.chain.community.connection import Community
from peerwatt.chain.community.signed_withdrawal import withdrawal_digest, withdrawal_nonce
from peerwatt.chain.node.keys import Signer, sending_key, sign_digest
from peerwatt.member.gateway import Gateway
from peerwatt.model import stored
from peerwatt.model.errors import ContractError, InputError, NodeError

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


class SignedWithdrawal:
    """Its nonce stays in `folder` until its outcome is known, so that a second try is the same withdrawal."""

    def __init__(self, community: Community, key: Signer, amount: int, to: str, folder: Path | None) -> None:
        self._community, self._key, self._amount, self._to = community, key, amount, to
        name = withdrawal_digest(community, key.address, amount, to, 0, 0).hex()
        self._file = folder and folder / f"{name}.json"

    @property
    def was_cut_off(self) -> bool:
        return bool(self._file and self._file.exists())

    def make(self, gateway: Gateway | None) -> None:
        """Without a server, the account sends it with its own gas."""
        community, account = self._community, self._key.address
        head, nonce = community.sync(), withdrawal_nonce(community, account)
        if self._file and self.was_cut_off:
            kept = stored.load(self._file, "withdrawal", 1)
            if kept["nonce"] < nonce and self._was_made_after(kept["block"]):
                logging.getLogger("peerwatt").warning(
                    "The same withdrawal was cut off before, and has been made."
                )
                self._file.unlink()
                return
        if self._file:
            stored.save(self._file, "withdrawal", 1, {"nonce": nonce, "block": head.number})
        # The newest block of a quiet chain can be hours old.
        deadline = max(head.time, int(time.time())) + _SIGNATURE_SECONDS
        signature = sign_digest(
            self._key, withdrawal_digest(community, account, self._amount, self._to, nonce, deadline)
        )
        body = {"member": account, "amount": str(self._amount), "to": self._to, "deadline": deadline}

        def is_done() -> bool:
            return withdrawal_nonce(community, account) > nonce

        try:
            if gateway:
                gateway.request("POST", "/withdrawals", body | {"signature": f"0x{signature.hex()}"})
            else:
                signed = (account, self._amount, self._to, deadline, signature)
                call = community.vault.call("withdrawBySignature", *signed)
                community.sender.send(sending_key(self._key, "the withdrawal"), call)
        except (InputError, ContractError):
            # A request whose answer was lost is repeated, and by then its signature may have been used.
            if not is_done():
                raise
        except NodeError as error:
            mend = (
                "Do the same again to find out; it is not made twice" if self._file else "Look at the balance"
            )
            raise NodeError(f"the withdrawal may still be made, but {error}. {mend}") from None
        await_relay(is_done, "withdrawal")
        if self._file:
            self._file.unlink(missing_ok=True)

    def _was_made_after(self, block: int) -> bool:
        """Another withdrawal may have used the nonce."""
        own = (self._key.address, self._to, self._amount)
        self._community.sync()
        events = self._community.events.named("Withdrawn", (block, 2**32))
        return any((each["account"], each["to"], each["amount"]) == own for each in events)
