"""A contract wallet on a devnet, whose signatures have 97 bytes."""

from peerwatt import Wallet
from peerwatt.chain.community.connection import PROSUMER
from peerwatt.chain.community.founding import Enrolment, enrol
from peerwatt.chain.community.funds import approval_digest, deposit_calls
from peerwatt.chain.node.contract import Call, Contract
from peerwatt.chain.node.keys import sign_digest
from peerwatt.chain.node.sender import Sender
from tests.chain.community.village import DEPOSIT, key
from tools.brownie_bridge import compiled

_TAIL = bytes(range(33))


def signature_by(name):
    return lambda digest: sign_digest(key(name), digest) + _TAIL


class MockWallet(Wallet):
    """It is enrolled as a prosumer with the meter `wallet-meter`, and has a deposit of 100 and no coin."""

    def __init__(self, community, *, enrolled=True):
        self._community, abi = community, compiled("MockWallet")
        code = abi.bytecode + abi.functions["constructor"].encode(key("holder").address, len(_TAIL))
        self._contract = Contract(community.node, abi, self.send(Call(None, code, "deploy")).created)
        self.sign = signature_by("holder")
        super().__init__(self._contract.address, self.sign)
        if enrolled:
            enrol(
                community, key("owner"), [Enrolment(self.address, key("wallet-meter").address, 0, PROSUMER)]
            )
        self.send(*deposit_calls(community, self.address, DEPOSIT))

    def send(self, call):
        receipt = Sender(self._community.node).send(key("owner"), call)
        self._community.sync()
        return receipt

    def change(self, holder="holder", effort=0):
        """Take another key's signatures from now on, or burn this much gas on each answer."""
        self.send(self._contract.call("change", key(holder).address, effort))

    def note(self, digest):
        self.send(self._community.registry.call("noteSignature", self.address, digest, self.sign(digest)))

    def approve(self, market):
        digest = approval_digest(self._community, self.address, market.address, 2**39)
        signed = (self.address, market.address, 2**39, self.sign(digest))
        self.send(self._community.vault.call("approveBySignature", *signed))
