"""`peerwatt statement`: an account's month, as CSV."""

import argparse
from datetime import datetime

from peerwatt.chain.community.ledger import Ledger
from peerwatt.chain.community.roster import read_names, roster_file
from peerwatt.member.flags import ACCOUNT_HELP, account_of, add_community_flags, connection
from peerwatt.readers.times.zones import parse_zone
from peerwatt.reports.statement import statement_csv


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("account", metavar="ACCOUNT", help=ACCOUNT_HELP)
    parser.add_argument("--month", metavar="YYYY-MM", help="by default the chain's present one")
    parser.add_argument(
        "--timezone", default="UTC", metavar="ZONE", help="the clock by which the month begins"
    )
    add_community_flags(parser)


def run(args: argparse.Namespace) -> int:
    community, zone = connection(args).community, parse_zone(args.timezone)
    account = account_of(args.account, community.node)
    month = args.month or f"{datetime.fromtimestamp(community.now, zone):%Y-%m}"
    name = read_names(roster_file(args.deployment)).get(account, "")
    community.require_history()
    print(statement_csv(Ledger(community), account, name, month, zone), end="")
    return 0
