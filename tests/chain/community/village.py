"""A small community under Brownie, and the checks that the tests of every market share."""

from contextlib import contextmanager

import pytest

from peerwatt.chain.community.connection import PRODUCER, PROSUMER
from peerwatt.chain.community.founding import Enrolment, enrol
from peerwatt.chain.node.contract import Call, Contract
from peerwatt.chain.node.devnet import fund, pass_time
from peerwatt.chain.node.keys import Key
from peerwatt.chain.node.sender import Sender
from peerwatt.member.account import Account
from peerwatt.model.errors import ContractError
from peerwatt.oracle.desk import Desk
from peerwatt.oracle.oracle import Oracle
from tools.brownie_bridge import compiled, deploy_with_brownie

BOND = 10**8
DEPOSIT = 100 * 10**9
PROSUMERS = ("ann", "bob", "cat", "dan")
BACKERS = ("grid", "network", "subsidy")
DEPOSITORS = (*PROSUMERS, "farm", *BACKERS)
key = Key.development


def address(name):
    return key(name).address


def meter(name):
    return key(f"{name}'s meter")


@contextmanager
def refused(error_name):
    with pytest.raises(ContractError) as caught:
        yield
    assert caught.value.name == error_name


class Village:
    """Four prosumers, the producer `farm` and the backers have each deposited 100. `eve` is a stranger with coins."""

    def __init__(self, markets, community=None):
        self.community = community or deploy_with_brownie(markets, bond=BOND)
        self.node, self.vault, self.registry = (
            self.community.node,
            self.community.vault,
            self.community.registry,
        )
        fund(self.node, [address(name) for name in (*DEPOSITORS, "eve")])
        roles = dict.fromkeys(PROSUMERS, PROSUMER) | {"farm": PRODUCER}
        members = [Enrolment(address(name), meter(name).address, 0, role) for name, role in roles.items()]
        enrol(self.community, key("owner"), members)
        for name in DEPOSITORS:
            self.account(name).deposit(DEPOSIT / 10**9)

    def begin(self):
        self.desk = Desk(self.community, key("operator"))
        self.oracle = Oracle(self.desk)
        self.community.sync()

    @property
    def now(self):
        return self.community.sync().time

    def account(self, name):
        return Account(self.community, key(name))

    def send(self, name, *calls):
        receipts = [self.community.sender.send(key(name), call) for call in calls]
        self.community.sync()
        return receipts

    def create(self, contract, *args):
        abi = compiled(contract)
        code = abi.bytecode + (abi.functions["constructor"].encode(*args) if args else b"")
        # Brownie's sender gives no address back.
        return Contract(
            self.node, abi, Sender(self.node).send(key("owner"), Call(None, code, "deploy")).created
        )

    def wait_until(self, time):
        pass_time(self.node, time)
        self.community.sync()

    def balance(self, name):
        return self.vault.read("balanceOf", address(name))

    def gains(self):
        """By how much each free balance differs from the deposit, leaving out zeros."""
        return {name: gain for name in DEPOSITORS if (gain := self.balance(name) - DEPOSIT)}

    def assert_everyone_withdraws_everything(self):
        assert [self.account(name).withdraw() for name in DEPOSITORS] == [DEPOSIT / 10**9] * len(DEPOSITORS)
        assert self.node.coin_balance(self.vault.address) == 0
