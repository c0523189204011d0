"""The flags that name a community, a node and a key. A key itself never goes on the command line."""

import argparse
import getpass
import json
import os
import re
import sys
from pathlib import Path
from typing import TypeVar

from peerwatt.chain.node.devnet import fund_if_empty, require_devnet
from peerwatt.chain.node.keys import Key, parse_address
from peerwatt.chain.node.rpc import Node
from peerwatt.member.account import Account, Connection, connect
from peerwatt.model.errors import InputError

DEVELOPMENT = "dev:"
ACCOUNT_HELP = "an address, a key file or dev:NAME"

Client = TypeVar("Client", bound=Account)


class _Joined(argparse.Action):
    def __call__(self, _parser: object, args: argparse.Namespace, url: object, _flag: object = None) -> None:
        args.rpc = f"{args.rpc or ''} {url}".strip()


def add_community_flags(parser: argparse.ArgumentParser, *, server: bool = True) -> None:
    group = parser.add_argument_group("the community")
    group.add_argument(
        "--deployment",
        type=Path,
        default=Path(os.environ.get("PEERWATT_DEPLOYMENT", "deployment.json")),
        help="its contracts (default PEERWATT_DEPLOYMENT, or deployment.json)",
    )
    group.add_argument(
        "--rpc",
        action=_Joined,
        metavar="URL",
        help="the node, and if repeated those to fall back on; put any with an access key in PEERWATT_RPC instead",
    )
    if server:
        group.add_argument(
            "--server", metavar="URL", help="go through `peerwatt serve`, which relays without gas"
        )


def add_signer_flags(parser: argparse.ArgumentParser, role: str | None = None) -> None:
    """Add the key and its community. `role` names the development key that a devnet's command falls back on."""
    fallback = f", or dev:{role} on a devnet" if role else ""
    parser.add_argument(
        "--key",
        default=os.environ.get("PEERWATT_KEY"),
        metavar="FILE",
        help=f"a key file, or dev:NAME on a devnet (default PEERWATT_KEY{fallback})",
    )
    parser.set_defaults(role=role)
    add_community_flags(parser, server=role is None)


def add_meter_key_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--meter-key",
        metavar="FILE",
        help="signs the readings; its password may be in PEERWATT_METER_PASSWORD",
    )


def meter_key_name(args: argparse.Namespace) -> str | None:
    return args.meter_key or (f"{args.key}-meter" if args.key.startswith(DEVELOPMENT) else None)


def meter_key(args: argparse.Namespace) -> Key:
    if not (name := meter_key_name(args)):
        raise InputError("name the meter's key with --meter-key FILE")
    return load_key(name, "PEERWATT_METER_PASSWORD")


def connection(args: argparse.Namespace, reader: str = "reader") -> Connection:
    server = getattr(args, "server", None)
    source = server if server and not args.deployment.exists() else args.deployment
    return connect(source, reader, rpc=args.rpc, server=server)


def client(kind: type[Client], args: argparse.Namespace) -> Client:
    if not args.key:
        raise InputError("name your key with --key FILE, or with --key dev:NAME on a devnet")
    community, folder, gateway = connection(args)
    return kind(community, own_key(args, community.node, funded=not gateway), folder, gateway)


def own_key(args: argparse.Namespace, node: Node, *, funded: bool = True) -> Key:
    """Return the key of `--key`. On a devnet, an account with no coins is given some."""
    if not args.key and not (args.role and node.is_devnet):
        raise InputError(f"name the {args.role}'s key with --key FILE")
    key = load_key(args.key or DEVELOPMENT + args.role)
    if funded:
        fund_if_empty(node, key.address)
    return key


def load_key(text: str, password_variable: str = "PEERWATT_PASSWORD") -> Key:
    if text.startswith(DEVELOPMENT):
        return Key.development(text.removeprefix(DEVELOPMENT))
    _refuse_raw_key(text)
    if not Path(text).is_file():
        raise InputError(f"there is no key file {text}; make one with `peerwatt key`")
    return Key.load(text, password(f"Password for {text}: ", password_variable))


def password(prompt: str, variable: str = "PEERWATT_PASSWORD") -> str:
    if (given := os.environ.get(variable, os.environ.get("PEERWATT_PASSWORD"))) is not None:
        return given
    if not sys.stdin.isatty():
        raise InputError(f"there is no terminal to ask for the key's password; set {variable}")
    return getpass.getpass(prompt)


def account_of(text: str, node: Node | None, what: str = "account") -> str:
    """Return the address that `ACCOUNT_HELP` describes. A key file that states it needs no password."""
    if text.startswith(DEVELOPMENT):
        if node:
            require_devnet(node, f"the development account {text}")
        return load_key(text).address
    _refuse_raw_key(text)
    if not text.startswith("0x") and Path(text).is_file():
        try:
            keystore = json.loads(Path(text).read_bytes())
            if "address" in keystore or "crypto" not in map(str.lower, keystore):
                return parse_address("0x" + keystore["address"].removeprefix("0x").lower())
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            raise InputError(f"{text} is no key file with an address in it") from None
        return load_key(text).address  # Foundry leaves it out
    if not text.startswith("0x"):
        raise InputError(f"the {what} {text[:40]!r} is unknown; give {ACCOUNT_HELP}")
    return parse_address(text, what)


def _refuse_raw_key(text: str) -> None:
    if re.search("[0-9a-fA-F]{64}", text):
        raise InputError(
            "that looks like a private key, which a command line exposes; use `peerwatt key --import`"
        )
