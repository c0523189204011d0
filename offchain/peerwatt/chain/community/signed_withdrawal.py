"""What an account with no coin for gas signs to take money out of the vault."""

from peerwatt.chain.community.connection import Community
from peerwatt.model.errors import InputError


def withdrawal_nonce(community: Community, account: str) -> int:
    if (nonce := community.vault.read_if_known("withdrawalNonce", account)) is None:
        raise InputError(
            "this community's vault is from before signed withdrawals; "
            "the account must send its own, and needs coin for the gas"
        )
    return int(nonce)


def takes_signatures(community: Community) -> bool:
    return community.vault.read_if_known("withdrawalNonce", community.vault.address) is not None


def withdrawal_digest(
    community: Community, account: str, amount: int, to: str, nonce: int, deadline: int
) -> bytes:
    struct = "Withdrawal(address account,uint256 amount,address to,uint256 nonce,uint256 deadline)"
    return community.vault.digest(struct, account, amount, to, nonce, deadline)
