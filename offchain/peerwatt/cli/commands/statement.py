"""`peerwatt statement`: an account's month, as CSV."""

import argparse
from datetime import UTC, datetime, tzinfo

from peerwatt.chain.community.ledger import Ledger
from peerwatt.chain.community.roster import read_names, roster_file
from peerwatt.member.clock import Fallback, community_zone
from peerwatt.member.flags import ACCOUNT_HELP, account_of, add_community_flags, connection
from peerwatt.reports.statement import statement_csv


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("account", metavar="ACCOUNT", help=ACCOUNT_HELP)
    parser.add_argument("--month", metavar="YYYY-MM", help="of delivery; by default the present one")
    parser.add_argument(
        "--timezone",
        default=Fallback("UTC"),
        metavar="ZONE",
        help="the clock by which the month begins (default the community's, or UTC)",
    )
    parser.add_argument("--cents", action="store_true", help="round money so that the lines add up")
    add_community_flags(parser)


def run(args: argparse.Namespace) -> int:
    community, zone = connection(args).community, community_zone(args) or UTC
    community.require_history()
    account, ledger = account_of(args.account, community.node), Ledger(community)
    month = args.month or _present_month(ledger, account, community.now, zone)
    name = read_names(roster_file(args.deployment)).get(account, "")
    print(statement_csv(ledger, account, name, month, zone, cents=args.cents), end="")
    return 0


def _present_month(ledger: Ledger, account: str, now: int, zone: tzinfo) -> str:
    """While the rounds that end in this month are for an earlier one, as in a rehearsal, that one is meant."""
    newest = [entry for entry in ledger.entries(account) if entry.round_id][-1:]
    present, *times = (
        f"{datetime.fromtimestamp(each, zone):%Y-%m}"
        for each in (now, *ledger.times(newest), *ledger.booking_times(newest))
    )
    return times[1] if times[:1] == [present] else present
