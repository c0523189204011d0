"""One community with all markets, and the books that its Vault is held against after every transaction."""

from collections import Counter, defaultdict
from functools import cache
from typing import NamedTuple

from peerwatt.chain.community.connection import PRODUCER, PROSUMER, Community
from peerwatt.chain.community.founding import Enrolment, deploy, enrol
from peerwatt.chain.community.funds import approval_call, deposit_calls
from peerwatt.chain.community.offices import USUAL_PACE
from peerwatt.chain.node.abi import contract_error
from peerwatt.chain.node.devnet import fund
from peerwatt.chain.node.keys import Key
from peerwatt.chain.node.sender import Sender
from peerwatt.oracle.desk import Desk
from peerwatt.oracle.oracle import Oracle
from tests.stateful.bills import Bills
from tests.stateful.mirror import Mirror
from tests.stateful.powers import Powers
from tests.stateful.probe import probe
from tests.stateful.wire import Wire

BOND = 10**8
PROSUMERS = ("ann", "bob", "cat", "dan", "fay", "gus")
BACKERS = ("grid", "network", "subsidy")
DEPOSITORS = (*PROSUMERS, "farm", "puppet", "operator", "owner", *BACKERS)
STRANGERS = ("eve", "auditor", "trap")
RICH, POOR = 2**82, 5 * 10**9
_GAS = {"gas": hex(2**24), "gasPrice": hex(10**10)}
key = cache(Key.development)


@cache
def address(name):
    return key(name).address


NAMES = {address(name): name for name in DEPOSITORS}


def meter(name):
    return key(f"{name}'s meter")


def query_of(name, call):
    return {
        "from": address(name),
        "to": call.to,
        "data": f"0x{call.data.hex()}",
        "value": hex(call.value),
    } | _GAS


class Refusal(NamedTuple):
    name: str
    data: bytes

    def backer(self):
        """Return the backer whose stake the Vault refused, if that is the reason."""
        named = f"0x{self.data[16:36].hex()}" if self.name == "StakeRefused" else None
        return next((name for name in BACKERS if address(name).lower() == named), None)


class World:
    """Attributes:
    money: Each account's deposits, less withdrawals, plus gains in the rounds that are no longer live.
    consents: Every lock that a member has signed for someone else to send, or that its mandate allows.
    paid: What the Vault says that it has paid out of each live round, by account.
    seen, paths, ploys: How often each thing happened in billing periods and elsewhere, and each ploy was tried.
    scores, standings: Delivery scores and demerits, as Python works them out.
    signed: The last signed bid and readings that a greedy member has seen.
    holder: The name of whoever acts as the operator.
    """

    def __init__(self, node, rng):
        self.wire = node.endpoints[0].provider = Wire(node.url)
        self.node, self.rng = node, rng
        # The clock stands still unless it is moved, so steps can fall on a deadline's very second.
        node.request("anvil_setBlockTimestampInterval", 0)
        node.request("anvil_autoImpersonateAccount", True)
        self.money = {address(name): POOR if name == "gus" else RICH for name in DEPOSITORS}
        self.community = self._found()
        self.vault, self.registry = self.community.vault, self.community.registry
        self.seat("operator")
        self._functions = {
            (market.address, entry.hash[:4]): entry
            for market in self.community.markets.values()
            for entry in market.abi.functions.values()
        }

        self.free, self.live, self.consents = dict(self.money), {}, set()
        self.signed = {}
        self.scores, self.standings, self.paid = {}, {}, defaultdict(Counter)
        self.steps, self.refusals, self.outcomes = Counter(), Counter(), Counter()
        self.seen, self.paths, self.ploys = Counter(), Counter(), Counter()
        self.bills, self.paused, self._shares = Bills(self, BOND), False, {}
        holders = {"operator": int(address("operator"), 16), "auditor": 0}
        self.powers = Powers(holders, {address("owner"), address("operator")}, self.bills.market.address)

    @property
    def now(self):
        return self.community.now

    def any(self, choices):
        return choices[int(self.rng.random() * len(choices))]

    def function(self, call):
        return self._functions[call.to, call.data[:4]]

    def seat(self, name):
        self.holder, self.desk = name, Desk(self.community, key(name))
        self.oracle = Oracle(self.desk)

    def wait_until(self, time):
        self.wire.result("evm_mine", time)
        self.community.move_clock(time)
        self._read_chain([])

    def attempt(self, name, call, deposited=0, account=None, *, is_sure=False):
        """Take one step. Return the contract's refusal, or None if the transaction was mined.

        `account` is whose money is deposited or withdrawn, if not the sender's. A step that `is_sure` to pass is
        sent without a dry run.
        """
        sender, query = address(name), query_of(name, call)
        receipt = self.wire.result("eth_sendTransactionSync", query) if is_sure else None
        if not receipt or receipt["status"] != "0x1":
            if refusal := self._refusal(self.wire.make_request("eth_call", (query, "latest"))):
                return refusal
            receipt = self.wire.result("eth_sendTransactionSync", query)
        assert receipt["status"] == "0x1", "a transaction failed after its dry run had passed"
        self.steps["mined"] += 1
        if deposited:
            self.money[account or sender] += deposited

        events = [self.community.events.decode(log) for log in receipt["logs"]]
        self.powers.note(self.now, sender, call, events)
        touched = self.community.take(events)
        self.live |= {e["round"]: touched[e["round"]] for e in events if e.name == "Opened"}
        self._shares |= {each: _shares(self.live[each]) for each in touched if each in self.live}
        if call.to == self.bills.market.address:
            self.bills.catch_up()
        before = self.free
        self._check_books(touched.values())
        self._check_losses(before, account or sender, events, touched)
        return None

    def attempt_until_mined(self, name, calls):
        """Take these steps in turn, and return whether one was mined. Those behind it are not counted."""
        requests = [("eth_call", (query_of(name, call), "latest")) for call in calls]
        for call, answer in zip(calls, self.wire.make_batch_request(requests) if calls else (), strict=True):
            if not self._refusal(answer):
                return not self.attempt(name, call, is_sure=True)
        return False

    def ploy(self, label, name, call, passes=False):
        """Take a greedy step, and return whether it was mined. `passes` is None where either outcome is lawful."""
        self.ploys[label] += 1
        refusal = self.attempt(name, call, is_sure=passes)
        assert passes is None or passes == (refusal is None), f"{label}: {refusal or 'it passed'}"
        return refusal is None

    def withdraw(self, name, amount):
        assert not self.attempt(name, self.vault.call("withdraw", amount, address(name)), -amount)

    def deposit(self, name, amount):
        """Return whether it was taken, as it is unless the Vault is paused."""
        refusal = self.attempt(name, *deposit_calls(self.community, address(name), amount), amount)
        assert bool(refusal) == self.paused
        return not refusal

    def retire(self, round_id):
        for account, gain in self.live.pop(round_id).gains().items():
            self.money[account] += gain
        del self._shares[round_id]
        self.paid.pop(round_id, None)

    def _found(self):
        sender = Sender(self.node)
        fund(self.node, [address(name) for name in (*DEPOSITORS, *STRANGERS)], 2**160)
        accounts = {name: address(name) for name in ("operator", *BACKERS)}
        community = Community(sender, deploy(sender, key("owner"), bond=BOND, pace=USUAL_PACE, **accounts))
        roles = dict.fromkeys(PROSUMERS, PROSUMER) | {"farm": PRODUCER, "puppet": PROSUMER | PRODUCER}
        members = [Enrolment(address(name), meter(name).address, 0, role) for name, role in roles.items()]
        enrol(community, key("owner"), members)
        approvals = [approval_call(community, market) for market in community.markets.values()]
        mirror = Mirror(sender, community.deployment)
        for account, amount in self.money.items():
            for call in deposit_calls(community, account, amount) + approvals:
                receipt = self.wire.result("eth_sendTransactionSync", query_of(NAMES[account], call))
                mirror.take(map(mirror.events.decode, receipt["logs"]))
        return mirror

    def _refusal(self, answer):
        """Count a dry run as a step if it was refused."""
        if not (error := answer.get("error")):
            return None
        # The ABI decoder reverts without data, and a length beyond all reason runs out of gas.
        assert "revert" in error["message"] or "EVM" in error["message"], error
        data = bytes.fromhex((error.get("data") or "0x")[2:])
        refusal = Refusal(_error_name(data[:4]), data)
        self.steps["refused"] += 1
        self.refusals[refusal.name] += 1
        return refusal

    def _read_chain(self, views):
        """Return the Vault's coins and the answers. Every reading also looks at the offices."""
        offices = [(self.registry, "operator", 1), (self.registry, "auditor", 1)]
        coins, (operator, auditor, *answers) = probe(self.wire, self.vault.address, offices + views)
        self.powers.check_offices(
            self.now, {"operator": int.from_bytes(operator), "auditor": int.from_bytes(auditor)}
        )
        return coins, answers

    def _check_books(self, touched):
        free, pots = dict(self.money), {}
        for round_id, (pot, changes) in self._shares.items():
            pots[round_id] = pot
            for account, change in changes.items():
                free[account] += change

        views = [
            (self.vault, "totalOwed", 1),
            *((self.vault, "balanceOf", 1, each) for each in free),
            *((self.vault, "potTotal", 1, each) for each in pots),
        ]
        coins, answers = self._read_chain(views + [(each.market, "roundOf", 12, each.id) for each in touched])
        owed, *amounts = map(int.from_bytes, answers[: len(views)])
        assert amounts == [*free.values(), *pots.values()], "the Vault's books are not Python's"
        assert owed == sum(amounts), "the Vault owes another sum than its balances and pots"
        assert coins == owed * 10**9, "the Vault does not hold what it owes"
        self.free, digests = free, self.community.digests
        for record, answer in zip(touched, answers[len(views) :], strict=True):
            digests.states[record.id] = record.market.abi.functions["roundOf"].decode_result(answer)
            assert digests.match(record), f"the digests of round {record.id} are not Python's"

    def _check_losses(self, before, spender, events, touched):
        paid = Counter()
        for event in events:
            if event.name == "Paid":
                paid[event["account"]] += event["amount"]
        for round_id in touched.keys() & self.live.keys() if paid else ():
            self.paid[round_id].update(paid)

        for account, free in self.free.items():
            taken = before[account] - free
            if account == spender:
                continue
            if account not in _BACKERS:
                assert taken <= 0 or (account, taken) in self.consents, (
                    f"{account} lost money that it did not lock"
                )
            elif locked := taken + paid[account]:
                self.powers.check_lock(self.now, account, locked)


_BACKERS = set(map(address, BACKERS))


def unsettled(record):
    """Return how many members wait to be settled, and how many to be paid."""
    return len(record.pending) + len(record.checked), len(record.payouts)


def _shares(record):
    """Return a round's pot, and by how much it has changed each account's free balance."""
    assert len(record.locked()) == len(record.locks), f"an account joined round {record.id} twice"
    changes = Counter(record.paid)
    changes.subtract(record.locked())
    for claim, _ in record.payouts.entries if record.finished else ():
        changes[claim.account] -= claim.amount
    return -changes.total(), changes


@cache
def _error_name(selector):
    return contract_error(selector).name
