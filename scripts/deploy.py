"""Deploy all contracts on Brownie's devnet."""

from tools.brownie_bridge import Community, deploy_with_brownie


def main() -> Community:
    community = deploy_with_brownie(bond=10**8)
    print(community.deployment.model_dump_json(indent=2))
    return community
