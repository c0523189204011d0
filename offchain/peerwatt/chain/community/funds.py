"""An account's money in the vault: in, out, and back from rounds that hold it."""

import time

from peerwatt.chain.community.connection import Community
from peerwatt.chain.community.digests import MissingEventsError, rounds_in_words
from peerwatt.chain.community.rounds import RoundRecord, Stage
from peerwatt.chain.node.abi import Abi
from peerwatt.chain.node.contract import Call, Contract, tick
from peerwatt.chain.node.keys import Key
from peerwatt.model.errors import ContractError

NO_LIMIT = 2**88 - 1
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


def limit_of(community: Community, account: str) -> int | None:
    """Return what rounds may lock of an account in a day, or None if it has set no limit."""
    limit: int = community.vault.read("limitOf", account) if community.vault.version > 1 else NO_LIMIT
    return None if limit == NO_LIMIT else limit


def _held(record: RoundRecord, account: str) -> int:
    return record.held().get(account, 0)


def held_by_round(community: Community, account: str) -> dict[int, int]:
    """Return the account's money in each round that holds some: its lock, or its payout once that is fixed."""
    if unknown := community.incomplete(community.digests.live):
        raise MissingEventsError(community.node, [f"{rounds_in_words(unknown)}, where money may be locked"])
    records = community.whole(community.digests.live)
    return {record.id: held for record in records if (held := _held(record, account))}


def recover(community: Community, key: Key, round_ids: list[int] | None = None) -> None:
    """Free the key's money from each round, of all or of these, that has ended or is overdue."""
    community.sync()
    for round_id in [] if round_ids else community.incomplete(community.digests.live):
        _salvage(community, key, round_id)
    own = [
        record.id
        for record in community.whole(community.digests.live)
        if any(record.held().values()) and key.address in {*record.parties(), *record.locked(), *record.paid}
    ]
    for round_id in round_ids or own:
        record = community.round(round_id)
        if not record.finished and community.now <= record.deadline < time.time():
            # On a chain that mines no empty blocks, only a transaction shows that the deadline has passed.
            _send(community, key, tick(key.address))
        _leave(community, key, round_id)


def _leave(community: Community, key: Key, round_id: int) -> None:
    def plan() -> list[Call]:
        record = community.round(round_id)
        is_out = (record.finished or record.binding) and not _held(record, key.address)
        return [] if is_out else record.exit_calls(community.now)

    while plan():
        before = community.round(round_id).last_event
        with community.planner.splitting(plan):
            try:
                _send(community, key, plan()[0])
            except ContractError:
                community.sync()
                # Someone else may have been quicker, which is as good.
                if community.round(round_id).last_event == before:
                    raise


def _salvage(community: Community, key: Key, round_id: int) -> None:
    """Get out of a round whose events are there only in part. The contract's digests say if that part is enough."""
    record, state = community.remnant(round_id), community.digests.states[round_id]
    if not record or key.address not in record.locked() or record.locks.digest != state["locks"]:
        return
    if state["stage"] < Stage.SETTLED and community.now > state["deadline"] and not record.binding:
        _send(community, key, record.market.call("voidRound", round_id, step="void"))

    def plan() -> list[Call]:
        state = community.digests.states[round_id]
        record.stage = Stage(state["stage"])
        if record.stage == Stage.VOID:
            record.payouts = record.refunds()
        is_due = record.finished and record.payouts.cut_to(state["payouts"]) and _held(record, key.address)
        return record.exit_calls(community.now) if is_due else []

    while plan():
        with community.planner.splitting(plan):
            _send(community, key, plan()[0])


def _send(community: Community, key: Key, call: Call) -> None:
    mined = community.sender.send(key, call).block
    community.node.until(lambda: community.sync().number >= mined)
