"""`peerwatt deposit`: pay into the vault."""

import argparse

from peerwatt.cli.chain_flags import ACCOUNT_HELP, account_of, add_community_flags, add_key_flag, client
from peerwatt.cli.output import amount
from peerwatt.prosumer.account import Account


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("amount", type=float, metavar="AMOUNT", help="in the vault's coin or token")
    parser.add_argument("--to", metavar="ACCOUNT", help=f"credit another account: {ACCOUNT_HELP}")
    add_key_flag(parser)
    add_community_flags(parser)


def run(args: argparse.Namespace) -> int:
    account = client(Account, args)
    receiver = account_of(args.to, account._community.node) if args.to else None
    account.deposit(args.amount, to=receiver)
    rest = f" for {receiver}." if receiver else f". The free balance is {amount(account.balance())}."
    print(f"Deposited {amount(args.amount)}{rest}")
    return 0
