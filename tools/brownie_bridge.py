"""Lets the package's clients and oracle work through Brownie, so that its gas profile and traces see their calls."""

from collections.abc import Sequence

import brownie
from brownie._config import CONFIG
from web3.middleware import Web3Middleware
from web3.types import RPCEndpoint, RPCResponse

from peerwatt import Sandbox
from peerwatt.chain.community.connection import Community
from peerwatt.chain.community.deployment import Deployment
from peerwatt.chain.community.kinds import market_kinds
from peerwatt.chain.community.offices import DEVNET_PACE
from peerwatt.chain.node.abi import Abi
from peerwatt.chain.node.contract import Call
from peerwatt.chain.node.devnet import fund, require_devnet
from peerwatt.chain.node.keys import ZERO_ADDRESS, Key
from peerwatt.chain.node.rpc import Node
from peerwatt.chain.node.sender import TRANSACTION_GAS_CAP, Receipt, Sender
from peerwatt.model.errors import ContractError
from peerwatt.simulation.testbed import BOND, Testbed


class _AwaitReceipt(Web3Middleware):
    """Anvil raises a sender's nonce just before it has the receipt, which Brownie takes for a dropped transaction."""

    def response_processor(self, method: RPCEndpoint, response: RPCResponse) -> RPCResponse:
        if method == "eth_sendRawTransaction" and "result" in response:
            brownie.web3.eth.wait_for_transaction_receipt(response["result"], poll_latency=0.002)
        return response


class BrownieSender(Sender):
    """Sends through Brownie's connection, which must be to a devnet. An untraced run sends past Brownie."""

    def __init__(self) -> None:
        super().__init__(Node(brownie.web3.provider.endpoint_uri))
        require_devnet(self.node, "sending through Brownie")
        if _AwaitReceipt not in brownie.web3.middleware_onion:
            brownie.web3.middleware_onion.add(_AwaitReceipt)

    def account(self, key: Key) -> brownie.network.account.LocalAccount:
        if key.address not in brownie.accounts:
            brownie.accounts.add(key._secret.hex())
        return brownie.accounts.at(key.address)

    def send(self, key: Key, call: Call, *, nonce: int | None = None) -> Receipt:
        query = {"from": key.address, "to": call.to, "data": f"0x{call.data.hex()}", "value": hex(call.value)}
        if refusal := self.refusal(query):
            raise refusal
        if CONFIG.argv["untraced"]:
            mined = self.node.request("eth_sendTransactionSync", query | {"gas": hex(TRANSACTION_GAS_CAP)})
            status, gas, block = (int(mined[field], 16) for field in ("status", "gasUsed", "blockNumber"))
            hash_ = mined["transactionHash"]
        else:
            sent = self.account(key).transfer(
                call.to, call.value, data=call.data.hex(), gas_limit=TRANSACTION_GAS_CAP, silent=True
            )
            status, gas, block, hash_ = sent.status, sent.gas_used, sent.block_number, sent.txid
        if not status:
            raise ContractError("Reverted", f"'{call.step}' failed when mined")
        receipt = Receipt(call.step, hash_, gas, block, call.data)
        if self.receipts is not None:
            self.receipts.append(receipt)
        return receipt


def compiled(contract: str) -> Abi:
    """Return Brownie's build of a contract, which may be a mock."""
    container = brownie.project.get_loaded_projects()[0][contract]
    return Abi(container.abi, bytes.fromhex(container.bytecode))


def deploy_with_brownie(markets: Sequence[str] = (), *, bond: int, token: str | None = None) -> Community:
    """Deploy Brownie's build of these markets, or all. The accounts are development keys."""
    sender, project = BrownieSender(), brownie.project.get_loaded_projects()[0]
    keys = {name: Key.development(name) for name in ("owner", "operator", "grid", "network", "subsidy")}
    fund(sender.node, [key.address for key in keys.values()])
    by_owner = {"from": sender.account(keys["owner"]), "silent": True}

    first_block = sender.node.head().number
    vault = project["Vault"].deploy(token or ZERO_ADDRESS, by_owner)
    registry = project["Registry"].deploy(vault, keys["operator"].address, by_owner)
    vault.setRegistry(registry, by_owner)
    registry.setPace(DEVNET_PACE, by_owner)
    deployment = Deployment(
        chain_id=sender.node.chain_id,
        rpc=sender.node.url,
        first_block=first_block,
        token=token,
        vault=vault.address,
        registry=registry.address,
        reputation=project["Reputation"].deploy(registry, by_owner).address,
        bond=bond,
        markets={},
        **{name: keys[name].address for name in ("grid", "network", "subsidy")},
    )
    for name in markets or market_kinds():
        market = project[name].deploy(*market_kinds()[name].constructor_args(deployment), by_owner)
        vault.addMarket(market, by_owner)
        deployment.markets[name] = market.address
    return Community(sender, deployment)


def brownie_sandbox(markets: Sequence[str] = ()) -> Sandbox:
    """Return a sandbox whose calls go through Brownie."""
    community = deploy_with_brownie(markets, bond=BOND)
    return Sandbox(Testbed(community.node, deposit=100_000, community=community))
