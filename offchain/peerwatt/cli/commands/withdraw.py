"""`peerwatt withdraw`: take money out of the vault."""

import argparse

from peerwatt.member.account import Account
from peerwatt.member.flags import ACCOUNT_HELP, account_of, add_signer_flags, client
from peerwatt.model.errors import InputError
from peerwatt.reports.terminal import amount


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("amount", nargs="?", type=float, metavar="AMOUNT", help="by default all")
    parser.add_argument("--to", metavar="ACCOUNT", help=f"send it elsewhere: {ACCOUNT_HELP}")
    parser.add_argument("--leave", action="store_true", help="also give up the membership")
    add_signer_flags(parser)


def run(args: argparse.Namespace) -> int:
    if args.leave and args.amount is not None:
        raise InputError("--leave withdraws all; give no amount")
    account = client(Account, args)
    receiver = account_of(args.to, account._community.node) if args.to else None
    if args.leave:
        account.leave()
        print("This account has left the community.")
    taken = account.withdraw(args.amount, to=receiver)
    print(f"Withdrew {amount(taken)}.", end=" ")
    print(f"The free balance is {amount(account.balance())}.")
    if locked := account.locked():
        print(
            f"Rounds that are still running hold {amount(locked)}; `peerwatt status` shows their deadlines."
        )
    return 0
