"""The registry's notes of contract wallets' signatures."""

from peerwatt.chain.node.keys import sign_digest
from peerwatt.chain.node.wallets import wallet_signed
from tests.chain.community.village import address, key, refused
from tests.chain.community.wallets import MockWallet, signature_by

DIGEST, OTHER = bytes([1] * 32), bytes([2] * 32)
ECHO = "0x0000000000000000000000000000000000000004"


def test_only_what_a_wallet_takes_for_its_own_is_noted(village):
    wallet = MockWallet(village.community)
    for account, signature in [
        (wallet.address, signature_by("eve")(DIGEST)),
        (wallet.address, wallet.sign(OTHER)),
        (wallet.address, wallet.sign(DIGEST)[:64]),
        (address("ann"), sign_digest(key("ann"), DIGEST)),
        (village.vault.address, b""),
        (ECHO, b""),
    ]:
        assert not village.registry.read("walletSigned", account, DIGEST, signature)
        assert not wallet_signed(village.node, account, DIGEST, signature)
        with refused("NotSignedByWallet"):
            village.send("eve", village.registry.call("noteSignature", account, DIGEST, signature))


def test_a_note_outlasts_a_change_of_mind_and_serves_no_other_digest_or_wallet(village):
    wallet, twin = MockWallet(village.community), MockWallet(village.community)

    def signed(account, digest, signature=bytes(64)):
        return village.registry.read("walletSigned", account.address, digest, signature)

    assert signed(wallet, OTHER, wallet.sign(OTHER))
    wallet.note(DIGEST)
    wallet.change("eve")

    assert (signed(wallet, DIGEST), village.community.is_noted(wallet.address, DIGEST)) == (True, True)
    assert (signed(wallet, OTHER, wallet.sign(OTHER)), signed(twin, DIGEST)) == (False, False)
