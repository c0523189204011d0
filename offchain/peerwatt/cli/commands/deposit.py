"""`peerwatt deposit`: pay into the vault."""

import argparse
import logging
from contextlib import suppress

from peerwatt.chain.community.funds import limit_of
from peerwatt.member.account import Account
from peerwatt.member.flags import ACCOUNT_HELP, account_of, add_signer_flags, client
from peerwatt.model.errors import NodeError
from peerwatt.reports.terminal import amount


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("amount", type=float, metavar="AMOUNT", help="in the vault's coin or token")
    parser.add_argument("--to", metavar="ACCOUNT", help=f"credit another account: {ACCOUNT_HELP}")
    add_signer_flags(parser)


def run(args: argparse.Namespace) -> int:
    account = client(Account, args)
    receiver = account_of(args.to, account._community.node) if args.to else None
    account.deposit(args.amount, to=receiver)
    rest = f" for {receiver}." if receiver else "."
    # The money is in. An error now would invite a second deposit.
    with suppress(NodeError):
        rest += "" if receiver else f" The free balance is {amount(account.balance())}."
    print(f"Deposited {amount(args.amount)}{rest}")
    deployment, credited = account._community.deployment, receiver or account.address
    with suppress(NodeError):
        is_backer = credited in (deployment.grid, deployment.network, deployment.subsidy)
        if is_backer and limit_of(account._community, credited) is None:
            logging.getLogger("peerwatt").warning(
                "Rounds can draw all of this account's money, on the operator's terms. `peerwatt backing` limits that."
            )
    return 0
