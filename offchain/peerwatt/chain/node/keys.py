"""Private keys: made, stored encrypted, and kept off real chains if the whole world knows them."""

import json
import secrets
from collections.abc import Callable
from functools import cache, cached_property, lru_cache
from pathlib import Path
from typing import Any

import coincurve
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF
from eth_account import Account
from eth_account.hdaccount import key_from_seed, seed_from_mnemonic
from eth_account.messages import defunct_hash_message, encode_defunct
from eth_hash.auto import keccak
from eth_utils.address import (
    is_checksum_address,
    is_checksum_formatted_address,
    is_hex_address,
    to_checksum_address as _checksum,
)

from peerwatt.chain.node.rpc import Node
from peerwatt.model.errors import InputError
from peerwatt.model.stored import write_atomically

ZERO_ADDRESS = "0x" + "0" * 40
_DEVELOPMENT_PREFIX = b"peerwatt development key"
_PUBLIC_MNEMONICS = (
    "test test test test test test test test test test test junk",  # Anvil, Hardhat
    "myth like bonus scare over problem client lizard pioneer submit female collect",  # Ganache
    "candy maple cake sugar pudding cream honey rich smooth crumble sweet treat",  # Truffle
)
_CURVE_ORDER = 0xFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFEBAAEDCE6AF48A03BBFD25E8CD0364141


@lru_cache(maxsize=65_536)
def to_address(raw: bytes | str) -> str:
    """Return the checksummed spelling, in which all addresses inside the package are kept."""
    return _checksum(raw)


def parse_address(text: str, what: str = "address") -> str:
    """As `to_address`, for what a user typed."""
    if not is_hex_address(text):
        # The text is not repeated: it may be a private key pasted by mistake.
        raise InputError(f"the {what} must be 0x and 40 hexadecimal digits")
    if is_checksum_formatted_address(text) and not is_checksum_address(text):
        raise InputError(f"the {what} {text} has a wrong checksum; look for a typing error")
    return to_address(text)


class Key:
    """A secp256k1 key. Printing it shows only its address."""

    def __init__(self, secret: bytes) -> None:
        if len(secret) != 32 or not 0 < int.from_bytes(secret) < _CURVE_ORDER:
            raise InputError("a private key is 32 bytes, not zero and below the curve's order")
        self._key = coincurve.PrivateKey(secret)

    @classmethod
    def generate(cls) -> "Key":
        return cls(secrets.token_bytes(32))

    @classmethod
    def development(cls, name: str) -> "Key":
        """Return the key that anyone gets for `name`. It signs only for a devnet."""
        return cls(_DEVELOPMENT_PREFIX + keccak(name.encode())[:8])

    @classmethod
    def load(cls, path: Path | str, password: str) -> "Key":
        """Read a version 3 keystore, as Geth, Foundry and `save` write it."""
        try:
            keystore = json.loads(Path(path).read_bytes())
            return cls(bytes(Account.decrypt(keystore, password)))
        except OSError as error:
            raise InputError(f"cannot read the key file {path}: {error.strerror}") from None
        except (ValueError, KeyError, TypeError, AttributeError, NotImplementedError) as error:
            wrong_password = "MAC mismatch" in str(error)
            problem = "has another password" if wrong_password else "is not a version 3 keystore"
            raise InputError(f"the key file {path} {problem}") from None

    def save(self, path: Path | str, password: str) -> None:
        if Path(path).exists():
            raise InputError(f"{path} exists, and a key is never overwritten; choose another name")
        write_atomically(Path(path), json.dumps(Account.encrypt(self._secret, password)), private=True)

    @cached_property
    def address(self) -> str:
        return _address_of(self._key.public_key)

    def __repr__(self) -> str:
        return f"Key({self.address})"

    @property
    def _secret(self) -> bytes:
        return self._key.secret


class Wallet:
    """A contract wallet (ERC-1271). A client takes it in place of a key, and then acts only through a server.

    `sign` is given a digest of 32 bytes, and returns a signature that the wallet's `isValidSignature` takes for it.
    """

    def __init__(self, address: str, sign: Callable[[bytes], bytes]) -> None:
        self.address, self._sign = parse_address(address, "wallet's address"), sign


Signer = Key | Wallet


def sending_key(signer: Signer, what: str) -> Key:
    if isinstance(signer, Wallet):
        raise InputError(
            f"{what} needs a transaction, and the wallet {signer.address} only signs here; "
            "send it with the wallet's own program"
        )
    return signer


def refuse_development_key(key: Signer, node: Node) -> None:
    if node.is_devnet or isinstance(key, Wallet):
        return
    secret = key._secret
    if secret.startswith((_DEVELOPMENT_PREFIX, bytes(16))) or secret in _published_secrets():
        raise InputError(
            f"{key.address} is a development key that anyone can use, and chain {node.chain_id} is no devnet; "
            "make a key with `peerwatt key`"
        )


@cache
def _published_secrets() -> frozenset[bytes]:
    seeds = [seed_from_mnemonic(words, "") for words in _PUBLIC_MNEMONICS]
    return frozenset(key_from_seed(seed, f"m/44'/60'/0'/0/{n}") for seed in seeds for n in range(20))


def sign_digest(key: Signer, digest: bytes) -> bytes:
    """A key's signature has the 64 bytes of ERC-2098, whose second half carries the parity in its top bit."""
    if isinstance(key, Wallet):
        if not isinstance(signature := key._sign(digest), bytes):
            raise InputError(f"the wallet's `sign` returned {type(signature).__name__}; return bytes")
        return bytes(signature)
    signature = key._key.sign_recoverable(digest, hasher=None)
    return signature[:32] + bytes([signature[32] | signature[64] << 7]) + signature[33:64]


def signer_of(digest: bytes, signature: bytes) -> str | None:
    if len(signature) != 64:
        return None
    recoverable = signature[:32] + bytes([signature[32] & 127]) + signature[33:] + bytes([signature[32] >> 7])
    try:
        return _address_of(coincurve.PublicKey.from_signature_and_message(recoverable, digest, hasher=None))
    except ValueError:
        return None


def text_digest(text: str) -> bytes:
    return bytes(defunct_hash_message(text=text))


def sign_text(key: Signer, text: str) -> bytes:
    """Return what `personal_sign` gives (EIP-191): 65 bytes for a key."""
    if isinstance(key, Wallet):
        return sign_digest(key, text_digest(text))
    return bytes(Account.sign_message(encode_defunct(text=text), key._secret).signature)


def signer_of_text(text: str, signature: bytes) -> str | None:
    if len(signature) != 65 or signature[64] not in (0, 1, 27, 28):
        return None
    compact = signature[:32] + bytes([signature[32] | signature[64] % 27 << 7]) + signature[33:64]
    return signer_of(text_digest(text), compact)


def sign_transaction(key: Key, transaction: dict[str, Any]) -> tuple[str, str]:
    """Return the transaction's hash and its raw form."""
    signed = Account.sign_transaction(transaction, key._secret)
    return signed.hash.to_0x_hex(), signed.raw_transaction.to_0x_hex()


def derive_secret(key: Key, purpose: bytes) -> bytes:
    """Return 32 bytes that only the key's holder can compute, and that tell nothing about the key (HKDF)."""
    return HKDF(SHA256(), 32, salt=b"peerwatt", info=purpose).derive(key._secret)


def _address_of(public: coincurve.PublicKey) -> str:
    return to_address(keccak(public.format(compressed=False)[1:])[12:])
