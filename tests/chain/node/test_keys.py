import json
from pathlib import Path

import pytest
from eth_account import Account
from eth_account.messages import encode_typed_data

from peerwatt import InputError, Key
from peerwatt.chain.node.abi import abi_of
from peerwatt.chain.node.contract import Call, Contract
from peerwatt.chain.node.devnet import devnet, fund
from peerwatt.chain.node.keys import sign_digest, signer_of
from peerwatt.chain.node.sender import Sender


def test_signature_is_eip_712_as_eth_account_makes_it(node):
    key, contract = Key.generate(), Contract(node, abi_of("Vault"), Key.generate().address)
    domain = {
        "name": "Peerwatt",
        "version": "1",
        "chainId": node.chain_id,
        "verifyingContract": contract.address,
    }
    types = {"Note": [{"name": "round", "type": "uint32"}, {"name": "member", "type": "address"}]}
    theirs = Account.sign_message(
        encode_typed_data(domain, types, {"round": 7, "member": key.address}), key._secret
    )

    digest = contract.digest("Note(uint32 round,address member)", 7, key.address)
    ours = sign_digest(key, digest)

    assert digest == theirs.message_hash
    assert ours == theirs.r.to_bytes(32) + ((theirs.v - 27) << 255 | theirs.s).to_bytes(32)
    assert signer_of(digest, ours) == key.address


def test_key_file_is_encrypted_private_and_never_overwritten(tmp_path):
    key, path = Key.generate(), tmp_path / "key.json"
    key.save(path, "right")

    assert key._secret.hex() not in path.read_text() + repr(key)
    assert path.stat().st_mode & 0o077 == 0
    assert Key.load(path, "right").address == key.address
    with pytest.raises(InputError, match="has another password"):
        Key.load(path, "wrong")
    with pytest.raises(InputError, match="never overwritten"):
        Key.generate().save(path, "right")


def test_published_keys_are_refused_on_a_chain_that_is_no_devnet():
    Account.enable_unaudited_hdwallet_features()
    anvils_first = Account.from_mnemonic("test " * 11 + "junk").key
    with devnet(flags=["--chain-id", "100"]) as node:
        for key in (Key.development("ann"), Key(bytes(anvils_first))):
            with pytest.raises(InputError, match="is a development key"):
                Sender(node).send(key, Call(key.address, b"", "pay"))
        with pytest.raises(InputError, match="needs a devnet"):
            fund(node, [key.address])


def test_keystore_without_an_address_as_foundry_writes_it(peerwatt, monkeypatch):
    key = Key.generate()
    keystore = Account.encrypt(key._secret, "right", kdf="scrypt", iterations=2**13)
    del keystore["address"]
    Path("foundry").write_text(json.dumps(keystore))
    monkeypatch.setenv("PEERWATT_PASSWORD", "right")

    assert peerwatt("key", "foundry").out.strip() == key.address
