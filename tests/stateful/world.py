"""One community with all markets, and the books that its Vault is held against after every transaction."""

from collections import Counter
from functools import cache

from peerwatt.chain.community.connection import PRODUCER, PROSUMER, Community
from peerwatt.chain.community.founding import Enrolment, deploy, enrol
from peerwatt.chain.community.funds import approval_call, deposit_calls
from peerwatt.chain.node.abi import contract_error
from peerwatt.chain.node.devnet import fund
from peerwatt.chain.node.keys import Key
from peerwatt.chain.node.sender import Sender
from peerwatt.oracle.desk import Desk
from peerwatt.oracle.oracle import Oracle
from tests.stateful.bills import Bills
from tests.stateful.wire import Wire

BOND = 10**8
PROSUMERS = ("ann", "bob", "cat", "dan", "fay", "gus")
BACKERS = ("grid", "network", "subsidy")
DEPOSITORS = (*PROSUMERS, "farm", "operator", *BACKERS)
RICH, POOR = 2**82, 5 * 10**9
key = cache(Key.development)


def address(name):
    return key(name).address


def meter(name):
    return key(f"{name}'s meter")


class World:
    """Attributes:
    money: Each account's deposits, less withdrawals, plus gains in the rounds that are no longer live.
    consents: Every lock that a member has signed for someone else to send, or that its mandate allows.
    seen: How often each thing happened in billing periods.
    scores, standings: Delivery scores and demerits, as Python works them out.
    """

    def __init__(self, node, rng):
        node.endpoints[0].provider = Wire(node.url)
        self.node, self.rng, self.sender = node, rng, Sender(node)
        # The clock stands still unless it is moved, so steps can fall on a deadline's very second.
        node.request("anvil_setBlockTimestampInterval", 0)
        fund(node, [address(name) for name in (*DEPOSITORS, "owner", "eve")], 2**160)
        accounts = {name: address(name) for name in ("operator", *BACKERS)}
        self.community = Community(self.sender, deploy(self.sender, key("owner"), bond=BOND, **accounts))
        self.vault, self.desk = self.community.vault, Desk(self.community, key("operator"))
        self.oracle = Oracle(self.desk)
        roles = dict.fromkeys(PROSUMERS, PROSUMER) | {"farm": PRODUCER}
        members = [Enrolment(address(name), meter(name).address, 0, role) for name, role in roles.items()]
        enrol(self.community, key("owner"), members)

        self.money = {address(name): POOR if name == "gus" else RICH for name in DEPOSITORS}
        approvals = [approval_call(self.community, market) for market in self.community.markets.values()]
        self.sender.send_all(
            [
                (key(name), call)
                for name in DEPOSITORS
                for call in deposit_calls(self.community, address(name), self.money[address(name)])
                + approvals
            ]
        )
        self.community.sync()
        self.free, self.live, self.consents = dict(self.money), {}, set()
        self.scores, self.standings = {}, {}
        self.steps, self.refusals, self.outcomes = Counter(), Counter(), Counter()
        self._newest, self.bills, self.seen = 0, Bills(self, BOND), Counter()

    @property
    def now(self):
        return self.community.now

    def wait_until(self, time):
        self.node.request("evm_mine", time)
        assert self.community.sync().time == time

    def attempt(self, name, call, deposited=0):
        """Take one step. Return the contract's refusal, or None if the transaction was mined."""
        query = {
            "from": address(name),
            "to": call.to,
            "data": f"0x{call.data.hex()}",
            "value": hex(call.value),
        }
        (answer,) = self.node.batch("eth_call", [(query, "latest")])
        if isinstance(answer, Exception):
            # The ABI decoder reverts without data, and a length beyond all reason runs out of gas.
            assert answer.revert is not None or "revert" in answer.reason or "EVM" in answer.reason, answer
            refusal = contract_error(answer.revert or b"")
            self.steps["refused"] += 1
            self.refusals[refusal.name] += 1
            return refusal
        self.sender.send(key(name), call.with_gas(8_000_000))
        self.steps["mined"] += 1
        if deposited:
            self.money[address(name)] += deposited
        self._read_rounds()
        self.bills.catch_up()
        self._check_books(address(name))
        return None

    def retire(self, round_id):
        for account, gain in self.live.pop(round_id).gains().items():
            self.money[account] += gain

    def _read_rounds(self):
        self.community.sync()
        opened = self.community.events.rounds(self._newest)
        self._newest = max([self._newest, *opened])
        self.live = {each: self.community.round(each) for each in (*self.live, *opened)}

    def _check_books(self, sender):
        free, pots = dict(self.money), {}
        for round_id, record in self.live.items():
            assert len(record.locked()) == len(record.locks), f"an account joined round {round_id} twice"
            held = (record.payouts if record.finished else record.locks).entries
            pots[round_id] = sum(claim.amount for claim, _ in held)
            for account, gain in record.gains().items():
                free[account] += gain
            for claim, _ in held:
                free[claim.account] -= claim.amount

        reads = [
            ("totalOwed",),
            *(("balanceOf", each) for each in free),
            *(("potTotal", each) for each in pots),
        ]
        answers = self.node.results("eth_call", [_query(self.vault, *read) for read in reads])
        owed, *amounts = (int(answer, 16) for answer in answers)
        assert amounts == [*free.values(), *pots.values()], "the Vault's books are not Python's"
        assert owed == sum(amounts), "the Vault owes another sum than its balances and pots"
        assert self.node.coin_balance(self.vault.address) == owed * 10**9, (
            "the Vault does not hold what it owes"
        )

        for account in free.keys() - {sender, *map(address, BACKERS)}:
            taken = self.free[account] - free[account]
            assert taken <= 0 or (account, taken) in self.consents, (
                f"{account} lost money that it did not lock"
            )
        self.free = free


@cache
def _query(contract, function, *args):
    return {"to": contract.address, "data": f"0x{contract.call(function, *args).data.hex()}"}, "latest"
