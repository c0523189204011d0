"""`peerwatt mandate`: allow billing periods to take money, revoke that, or show it."""

import argparse
from datetime import date, datetime, time, timedelta

from peerwatt.chain.node.keys import ZERO_ADDRESS
from peerwatt.markets.sharing.client import SharingMember
from peerwatt.markets.sharing.contract.mandates import CAP_DAYS, mandates_of, sharing_market
from peerwatt.markets.sharing.maths.claims import CLAIM_PRICE
from peerwatt.member.flags import ACCOUNT_HELP, account_of, add_signer_flags, client
from peerwatt.model.errors import InputError
from peerwatt.model.units import MONEY_UNIT, PRICE_UNIT
from peerwatt.readers.times.zones import parse_zone
from peerwatt.reports.terminal import amount, print_facts


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("cap", nargs="?", type=float, metavar="CAP", help="the most that a period takes")
    parser.add_argument("--retail", type=float, help="your supplier's price per kWh: you never buy dearer")
    parser.add_argument("--feed-in", type=float, help="what it pays you per kWh: you never sell cheaper")
    parser.add_argument(
        "--fees", type=float, default=0, help="the most per kWh for the network and the community"
    )
    parser.add_argument(
        "--since",
        type=date.fromisoformat,
        metavar="DATE",
        help="the first day (default: the first that the server has not billed; with no server, tomorrow)",
    )
    parser.add_argument(
        "--until", type=date.fromisoformat, metavar="DATE", help="the last day (default in a year)"
    )
    parser.add_argument(
        "--timezone", metavar="ZONE", help="the clock of those days (default the server's, or UTC)"
    )
    parser.add_argument("--auditor", metavar="ACCOUNT", help=f"your vote for the auditor: {ACCOUNT_HELP}")
    parser.add_argument(
        "--cap-days", type=int, default=CAP_DAYS, help="a shorter period takes only its part of the cap"
    )
    parser.add_argument(
        "--window-hours", type=float, default=72, help="the least time that you need to object"
    )
    parser.add_argument(
        "--battery", action="store_true", help="for a battery's account, in place of a cap and a tariff"
    )
    parser.add_argument("--revoke", action="store_true", help="end the mandate from the next period on")
    add_signer_flags(parser)
    parser.epilog = "With no CAP and no --revoke, it shows the mandate."


def run(args: argparse.Namespace) -> int:
    given = [each is not None for each in (args.cap, args.retail, args.feed_in)]
    if args.battery:
        if any(given) or args.revoke:
            raise InputError(
                "a battery's account only claims; give --battery no cap, no tariff and no --revoke"
            )
        args.cap, args.retail, args.feed_in = 0, CLAIM_PRICE / PRICE_UNIT, CLAIM_PRICE / PRICE_UNIT
    elif any(given) and (args.revoke or not all(given)):
        raise InputError(
            "give a cap and your tariff, as in `peerwatt mandate 50 --retail 0.28 --feed-in 0.07`; or --revoke"
        )
    member = client(SharingMember, args)
    community, terms = (
        member._community,
        member._gateway.request("GET", "/sharing") if member._gateway else {},
    )
    sharing_market(community)
    zone = parse_zone(args.timezone or terms.get("timezone", "UTC"))
    if args.revoke:
        member.revoke()
    elif args.cap is not None:
        if args.fees < terms.get("fees", 0) and not args.battery:
            raise InputError(
                f"the community's fees are up to {terms['fees']:g} per kWh; accept them with --fees"
            )
        member.give_mandate(
            cap=args.cap,
            retail=args.retail,
            feed_in=args.feed_in,
            fees=args.fees,
            since=args.since and datetime.combine(args.since, time(), zone),
            until=args.until
            and datetime.combine(min(args.until, date(3000, 1, 1)) + timedelta(1), time(), zone),
            auditor=args.auditor and account_of(args.auditor, community.node, "auditor"),
            cap_days=args.cap_days,
            window_hours=args.window_hours,
        )
    community.sync()
    if not (own := mandates_of(community).get(member.address)) or not own[-1].until:
        print(
            "The mandate is revoked. A period that had begun is still billed."
            if own
            else "This account has no mandate."
        )
        return 0
    mandate = own[-1]
    since, until = (
        f"{datetime.fromtimestamp(each, zone):%F %R %Z}" for each in (mandate.since, mandate.until)
    )
    buy, sell, fees = (
        each / PRICE_UNIT for each in (mandate.max_buy_price, mandate.min_sell_price, mandate.max_fees)
    )
    print(f"The mandate of {member.address}:")
    if len(own) > 1:
        first = (
            f", from {datetime.fromtimestamp(terms['next_period'], zone):%F} on"
            if args.cap is not None and terms
            else ""
        )
        print(
            f"It holds for the periods that begin after it was given{first}. Until then the earlier one does."
        )
    print_facts(
        {
            "A period takes at most": f"{amount(mandate.cap / MONEY_UNIT)}, pro rata below {mandate.cap_days} days",
            "Per kWh": "nothing; this account is paid a battery's claims"
            if mandate.is_for_claims
            else f"buys at {buy:g} or less, sells at {sell:g} or more, fees up to {fees:g}",
            "Days": f"from {since} to {until}",
            "Time to object": f"{mandate.window / 3_600:g} hours or more",
            "Auditor": "none" if mandate.auditor == ZERO_ADDRESS else mandate.auditor,
            "Free balance": amount(member.balance()),
        }
    )
    return 0
