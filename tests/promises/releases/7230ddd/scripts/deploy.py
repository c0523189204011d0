"""Deploy all contracts on Brownie's devnet."""

from peerwatt.chain.community import Community
from peerwatt.chain.markets import market_kinds
from tools.brownie_bridge import deploy_with_brownie


def main() -> Community:
    community = deploy_with_brownie(list(market_kinds()), bond=10**8)
    print(community.deployment.model_dump_json(indent=2))
    return community
