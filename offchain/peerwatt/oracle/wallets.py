"""What the oracle sends for contract wallets. A wallet can answer one way on trial and another in a block."""

from collections.abc import Mapping

from peerwatt.chain.community.connection import Community
from peerwatt.chain.community.packing import NOTED, SIGNATURE_BYTES
from peerwatt.chain.community.rounds import RoundRecord
from peerwatt.chain.node.contract import Call
from peerwatt.chain.node.keys import signer_of
from peerwatt.chain.node.wallets import WALLET_GAS, has_code
from peerwatt.model.errors import InputError
from peerwatt.oracle.desk import Desk

CALLS_A_DAY = 10


def is_binding(community: Community, record: RoundRecord, member: str, signed: bytes) -> bool:
    """Say whether a record has its member's signature. A wallet's counts only once it is noted."""
    digest, signature = record.signed_digest(signed), signed[-SIGNATURE_BYTES:]
    if signature != NOTED:
        return signer_of(digest, signature) == member
    return community.is_noted(member, digest)


def still_binding(community: Community, record: RoundRecord, held: Mapping[str, bytes]) -> dict[str, bytes]:
    """Leave out the records of wallets whose note no longer counts, as after a reorganisation."""
    return {
        member: signed
        for member, signed in held.items()
        if not signed.endswith(NOTED) or is_binding(community, record, member, signed)
    }


def take_note(desk: Desk, record: RoundRecord, wallet: str, digest: bytes, signature: bytes) -> None:
    """Have a signature noted, once for a wallet and a round. Asking again tells whether it is still under way."""
    community, inbox, name = desk.community, desk.inbox, f"{wallet} {record.id}"
    if min(community.registry.version, record.market.version) == 1:
        raise InputError("this community's contracts are from before contract wallets could sign")
    call = community.registry.call("noteSignature", wallet, digest, signature)
    if not (taken := inbox.one(record, "noted", wallet)):
        _try(community, call)
        with inbox.together():
            inbox.put(record, "noted", wallet, digest)
            inbox.put(None, "note", name, call.data, replace=True)
    elif taken != digest or not inbox.one(None, "note", name):
        community.sync()  # the oracle may have sent it just now
        if not community.is_noted(wallet, digest):
            raise InputError(
                f"the operator relays one signature of a wallet in a round, and {wallet} has had it in round "
                f"{record.id}; send `noteSignature` to the registry from any account"
            )


def keep_call(desk: Desk, kind: str, member: str, call: Call, subject: str = "") -> None:
    """Keep a signed call for `Oracle.relay`. A wallet's tries are counted, since one that fails costs gas too."""
    name = f"{member} {subject}".strip()
    if desk.inbox.one(None, kind, name) != call.data and has_code(desk.community.node, member):
        _try(desk.community, call)
        desk.count_relay(f"wallet {kind}", member, CALLS_A_DAY)
    desk.inbox.put(None, kind, name, call.data, replace=True)


def _try(community: Community, call: Call) -> None:
    if refusal := community.sender.refusal_within(call, WALLET_GAS):
        raise InputError(str(refusal))
