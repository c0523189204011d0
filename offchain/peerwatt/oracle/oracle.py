"""Takes rounds of any market through their stages, by the chain's time."""

import logging

from peerwatt.chain.community.rounds import RoundRecord, Stage
from peerwatt.chain.node.contract import Call, Contract
from peerwatt.chain.node.wallets import WALLET_GAS, has_code
from peerwatt.model.errors import ContractError
from peerwatt.oracle.desk import Desk
from peerwatt.oracle.roles import role_for


class Oracle:
    """Each call goes out under the nonce that the operator had in the block it was planned from.

    So a call that is stuck is replaced, and of two oracles with one key only one gets each step mined.
    """

    def __init__(self, desk: Desk) -> None:
        self.desk, self.community = desk, desk.community

    def open(self, call: Call) -> RoundRecord:
        """Send a market's opening call, planned from the community's present state."""
        self.send([call])
        return self.community.round(self.community.round_ids()[-1])

    def accept(self, record: RoundRecord, signed: bytes) -> str:
        """Keep a member's signed bid for relaying, and return the member."""
        return role_for(self.community, record).accept(self.desk, record, signed)

    def due_calls(self, record: RoundRecord) -> list[Call]:
        now = self.community.now
        if record.finished or (record.payouts if record.binding else now > record.deadline):
            return record.exit_calls(now)
        if now > record.deadline:
            return record.settle_calls(self.desk.readings(record), {})
        if record.stage == Stage.DELIVERING and now <= record.veto_by:
            return []
        return role_for(self.community, record).next_calls(self.desk, record)

    def advance(self, round_id: int) -> RoundRecord:
        """Do all that can be done for a round now."""
        self.community.sync()
        while self.step(round_id) != []:
            pass
        return self.community.round(round_id)

    def step(self, round_id: int) -> list[Call] | None:
        """Send what is due and return it; or None, if a batch has to be planned again in smaller parts."""

        def plan() -> list[Call]:
            return self.due_calls(self.community.round(round_id))

        with self.community.planner.splitting(plan):
            if calls := plan():
                self.send(calls)
            return calls
        return None

    def relay(self, kind: str, contract: Contract, gas: int | None = None) -> None:
        """Send the calls of this kind that members have signed, and drop those that the contract no longer takes."""
        for name, data in self.desk.inbox.get(None, kind).items():
            limit = gas or (WALLET_GAS if has_code(self.community.node, name.split()[0]) else None)
            call = Call(contract.address, data, kind, gas=limit)
            try:
                if limit and (refusal := self.community.sender.refusal_within(call, limit)):
                    raise refusal
                self.send([call])
            except ContractError as error:
                logging.getLogger("peerwatt").info("a member's %s was dropped: %s", kind, error)
            if self.desk.inbox.one(None, kind, name) == data:
                self.desk.inbox.drop(None, kind, name)

    def send(self, calls: list[Call]) -> None:
        community, key = self.community, self.desk.key
        block = hex(community.events.head.number)
        first_nonce = int(community.node.request("eth_getTransactionCount", key.address, block), 16)
        mined = [community.sender.send(key, call, nonce=n).block for n, call in enumerate(calls, first_nonce)]
        community.node.until(lambda: community.sync().number >= max(mined, default=0))
