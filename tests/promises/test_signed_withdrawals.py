"""A released vault takes no signed withdrawal, and a member without gas is told so."""

from contextlib import chdir
from pathlib import Path

import pytest

from peerwatt import InputError
from peerwatt.chain.community.signed_withdrawal import takes_signatures, withdrawal_nonce
from peerwatt.member.account import connect
from tests.promises.community import stored_chain


def test_a_released_vault_says_that_it_takes_none(release):
    with chdir(release / "community"), stored_chain() as node:
        community = connect(Path("deployment.json"), "test", rpc=node.url).community
        assert not takes_signatures(community)
        with pytest.raises(InputError, match="before signed withdrawals"):
            withdrawal_nonce(community, community.vault.address)
