"""`peerwatt key`: make an encrypted key file."""

import argparse
import getpass
import sys
from pathlib import Path

from peerwatt.chain.node.keys import Key
from peerwatt.member.flags import DEVELOPMENT, account_of, password
from peerwatt.model.errors import InputError


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", metavar="FILE", help="made if it does not exist; dev:NAME shows a development address"
    )
    parser.add_argument(
        "--import",
        dest="existing",
        action="store_true",
        help="encrypt a private key that is read from standard input",
    )
    parser.epilog = "The password comes from PEERWATT_PASSWORD, or is asked for. Only the address is printed."


def run(args: argparse.Namespace) -> int:
    if not args.existing and (args.file.startswith((DEVELOPMENT, "0x")) or Path(args.file).exists()):
        print(account_of(args.file, None))
        return 0
    key = _typed_key() if args.existing else Key.generate()
    chosen = password("A password for the key: ")
    if not chosen or chosen != password("The same again: "):
        raise InputError("the password is empty, or the two differ; nothing was written")
    key.save(args.file, chosen)
    print(
        f"Wrote {args.file}. Keep a copy: without the file and its password, the money is lost.",
        file=sys.stderr,
    )
    print(key.address)
    return 0


def _typed_key() -> Key:
    text = getpass.getpass("The private key: ") if sys.stdin.isatty() else sys.stdin.readline()
    try:
        return Key(bytes.fromhex(text.strip().removeprefix("0x")))
    except ValueError:
        raise InputError("a private key is 64 hexadecimal digits") from None
