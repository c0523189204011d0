"""`peerwatt limits`: state a tariff and a budget, and show them."""

import argparse
from pathlib import Path

from peerwatt.member.account import Account
from peerwatt.member.flags import add_signer_flags, client
from peerwatt.member.joins import Joins
from peerwatt.member.limits import OwnLimits
from peerwatt.model.timeline import DAY
from peerwatt.model.units import MONEY_UNIT
from peerwatt.reports.terminal import add_json_flag, amount, print_facts, print_json


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--retail", type=float, metavar="PRICE", help="what your supplier asks per kWh")
    parser.add_argument("--feed-in", type=float, metavar="PRICE", help="what it pays per kWh")
    parser.add_argument(
        "--tariff", type=Path, help="instead: TOML with a table [tariff], or a table of time, retail, feed_in"
    )
    parser.add_argument(
        "--budget",
        type=float,
        metavar="AMOUNT",
        help="the most that the rounds you join in 24 hours can cost",
    )
    parser.add_argument("--clear", action="store_true", help="forget what you stated before")
    add_json_flag(parser)
    add_signer_flags(parser)


def run(args: argparse.Namespace) -> int:
    account = client(Account, args)
    given = {name: getattr(args, name) for name in ("retail", "feed_in", "tariff", "budget")}
    if args.clear or any(value is not None for value in given.values()):
        account.set_limits(**given, clear=args.clear)
    limits, community = account._limits(), account._community
    joins = Joins(community, account.address, account._folder).since(community.now - DAY)
    at_stake = sum(join.stake for join in joins) / MONEY_UNIT
    if args.json:
        print_json(limits.as_json() | {"at_stake": at_stake})
        return 0
    facts = {
        "Tariff": _tariff(limits),
        "Budget": "not stated" if limits.budget is None else f"{amount(limits.budget)} a day",
        "At stake": f"{amount(at_stake)}, locked or lost in the rounds joined in the last 24 hours",
        "Kept in": str(account._folder and account._folder.absolute()),
    }
    print_facts(facts)
    return 0


def _tariff(limits: OwnLimits) -> str:
    if not (tariff := limits.tariff):
        return "not stated, so the operator's prices are taken on trust"
    words = f"retail {tariff.retail:g} and feed-in {tariff.feed_in:g} per kWh"
    if tariff.file:
        words = f"the prices in {tariff.file}"
    elif tariff.spot_file:
        markups = f"retail {tariff.retail_markup:+g} and feed-in {tariff.feed_in_markup:+g}"
        words = f"the spot prices in {tariff.spot_file}, with {markups}"
    return words + (f"; other prices by time of use ({limits.timezone})" if tariff.periods else "")
