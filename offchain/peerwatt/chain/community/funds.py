"""An account's money in the vault: in, out, and back from rounds that hold it."""

from peerwatt.chain.community.connection import Community
from peerwatt.chain.community.rounds import RoundRecord
from peerwatt.chain.node.abi import Abi
from peerwatt.chain.node.contract import Call, Contract
from peerwatt.chain.node.keys import Key
from peerwatt.model.errors import ContractError

_WEI_PER_BILLIONTH = 10**9
_ERC20 = Abi(
    [
        {"type": "function", "name": "decimals", "outputs": [{"name": "", "type": "uint8"}]},
        {"type": "function", "name": "approve", "inputs": [{"type": "address"}, {"type": "uint256"}]},
    ]
)


def deposit_calls(community: Community, account: str, amount: int) -> list[Call]:
    """Return what the payer sends, in order, to credit `account` with `amount` billionths."""
    vault = community.vault
    if community.deployment.token is None:
        return [vault.call("deposit", account, amount, value=amount * _WEI_PER_BILLIONTH)]
    token = Contract(community.node, _ERC20, community.deployment.token)
    units = amount * 10 ** token.read("decimals") // 10**9
    # Some tokens change an allowance only by way of zero.
    approvals = [token.call("approve", vault.address, each, step="deposit") for each in (0, units)]
    return [*approvals, vault.call("deposit", account, amount)]


def approval_call(community: Community, market: Contract) -> Call:
    return community.vault.call("setApproval", market.address, True, step="approve")


def approval_digest(community: Community, account: str, market: str, deadline: int) -> bytes:
    """Return what an account with no coin for gas signs in place of sending `approval_call`."""
    struct = "Approval(address account,address market,uint256 nonce,uint256 deadline)"
    return community.vault.digest(
        struct, account, market, community.vault.read("approvalNonce", account), deadline
    )


def _unemptied(community: Community) -> list[RoundRecord]:
    round_ids = community.round_ids()
    pots = community.vault.read_many("potTotal", [(round_id,) for round_id in round_ids])
    return [community.round(round_id) for round_id, total in zip(round_ids, pots, strict=True) if total]


def held_by_round(community: Community, account: str) -> dict[int, int]:
    """Return the account's money in each round that holds some: its lock, or its payout once that is fixed."""
    held = {}
    for record in _unemptied(community):
        pile = record.payouts if record.finished else record.locks
        if amount := sum(claim.amount for claim, _ in pile.entries if claim.account == account):
            held[record.id] = amount
    return held


def recover(community: Community, key: Key, round_ids: list[int] | None = None) -> None:
    """Free the key's money from each round, of all or of these, that has ended or is overdue."""
    community.sync()
    own = (
        record.id
        for record in _unemptied(community)
        if key.address in {*record.parties(), *record.locked(), *record.paid}
    )
    for round_id in round_ids or list(own):
        while calls := community.round(round_id).exit_calls(community.now):
            record = community.round(round_id)
            if record.finished and all(claim.account != key.address for claim, _ in record.payouts.entries):
                break
            before = record.last_event
            try:
                community.sender.send(key, calls[0])
            except ContractError:
                community.sync()
                # Someone else may have been quicker, which is as good.
                if community.round(round_id).last_event == before:
                    raise
            community.sync()
