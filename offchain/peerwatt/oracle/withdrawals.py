"""Withdrawals that the oracle sends for members. Their number and their gas are bounded."""

from peerwatt.chain.community.signed_withdrawal import withdrawal_nonce
from peerwatt.model.errors import ContractError, InputError
from peerwatt.oracle.desk import Desk
from peerwatt.oracle.oracle import Oracle

WITHDRAWALS_A_DAY = 3
_GAS = 500_000
"""The receiver may be a contract, which could otherwise burn a whole block's gas."""
_UP_TO_DEADLINE = 4 + 3 * 32


def take_withdrawal(desk: Desk, member: str, amount: int, to: str, deadline: int, signature: bytes) -> None:
    community, inbox = desk.community, desk.inbox
    if member not in community.members():
        raise InputError(f"{member} has never been a member of this community")
    if not amount:
        raise InputError("the amount is zero")
    withdrawal_nonce(community, member)
    call = community.vault.call("withdrawBySignature", member, amount, to, deadline, signature)
    if (waiting := inbox.one(None, "withdrawal", member)) == call.data:
        return

    def refusal_of(data: bytes) -> ContractError | None:
        return community.sender.refusal({"to": call.to, "data": f"0x{data.hex()}", "gas": hex(_GAS)})

    if refusal := refusal_of(call.data):
        raise InputError(str(refusal))
    # Two that the vault would both take now have one nonce, so this is the waiting one, signed again.
    if waiting[:_UP_TO_DEADLINE] == call.data[:_UP_TO_DEADLINE] and not refusal_of(waiting):
        return
    desk.count_relay("withdrawal", member, WITHDRAWALS_A_DAY)
    inbox.put(None, "withdrawal", member, call.data, replace=True)


def relay_withdrawals(oracle: Oracle) -> None:
    oracle.relay("withdrawal", oracle.community.vault, _GAS)
