"""`peerwatt backing`: limit what rounds may draw from an account that backs the markets."""

import argparse

from peerwatt.chain.community.funds import NO_LIMIT, limit_of
from peerwatt.chain.community.offices import require_version
from peerwatt.member.account import Account
from peerwatt.member.flags import add_signer_flags, client
from peerwatt.model.errors import InputError
from peerwatt.model.units import MONEY_UNIT, to_money
from peerwatt.reports.terminal import add_json_flag, amount, print_facts, print_json


def configure(parser: argparse.ArgumentParser) -> None:
    change = parser.add_mutually_exclusive_group()
    change.add_argument(
        "--per-day", type=float, metavar="AMOUNT", help="the most that all rounds may lock in a day"
    )
    change.add_argument("--no-limit", action="store_true", help="let them lock the whole free balance")
    add_json_flag(parser)
    add_signer_flags(parser)
    parser.epilog = (
        "The vault enforces it. A round locks the most that it could cost, which is far more than it does."
    )


def run(args: argparse.Namespace) -> int:
    account = client(Account, args)
    community, address = account._community, account.address
    require_version(community.vault, "limits, so keep no more in the vault than the next rounds need")
    deployment = community.deployment
    if args.per_day is not None and address not in (deployment.grid, deployment.network, deployment.subsidy):
        raise InputError(f"{address} backs no market; a member states its budget with `peerwatt limits`")
    if args.no_limit or args.per_day is not None:
        if (wanted := NO_LIMIT if args.no_limit else to_money(args.per_day, "--per-day")) < 0:
            raise InputError(f"--per-day is {args.per_day:g}; give 0 or more")
        account._send(community.vault.call("setLimit", wanted))
    limit, markets = limit_of(community, address), community.deployment.markets.values()
    per_day = None if limit is None else limit / MONEY_UNIT
    lockable = max(community.vault.read_many("lockable", [(address, each) for each in markets])) / MONEY_UNIT
    if args.json:
        print_json({"per_day": per_day, "free": account.balance(), "lockable": lockable})
    else:
        shown = "none" if per_day is None else f"{amount(per_day)} a day"
        print_facts(
            {"Limit": shown, "Free": amount(account.balance()), "Rounds can lock now": amount(lockable)}
        )
    return 0
