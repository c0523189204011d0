"""`peerwatt object`: challenge a period, and see the challenge to its end."""

import argparse
from pathlib import Path

from peerwatt.markets.sharing.client import SharingMember
from peerwatt.markets.sharing.commands.flags import independent_client
from peerwatt.markets.sharing.contract.challenge import SignedChallenge
from peerwatt.member.clock import community_zone, shown_time
from peerwatt.member.flags import add_signer_flags
from peerwatt.model.errors import InputError


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("round", type=int, metavar="ROUND")
    what = parser.add_mutually_exclusive_group(required=True)
    what.add_argument("--day", type=int, help="dispute the day that `peerwatt check` names")
    what.add_argument(
        "--demand", action="store_true", help="have your daily amounts and the rates put on the chain"
    )
    what.add_argument(
        "--finish", action="store_true", help="claim a challenge that went unanswered, or pay the period"
    )
    what.add_argument("--send", type=Path, help="pay the gas of a challenge that another member has signed")
    add_signer_flags(parser)
    parser.epilog = (
        "With --server it costs no gas. "
        "A member who disputes a day that is right owes the bond, and that day becomes public."
    )


def run(args: argparse.Namespace) -> int:
    member = independent_client(SharingMember, args)
    if args.finish:
        stage, record = member.finish(args.round), member._period(args.round)
        why = record.lost and f", as {record.lost}"
        print(f"Round {record.id} is {'not due yet' if stage == 'clearing' else stage}{why}.")
        return 0
    challenger = member.address
    if args.send:
        if (signed := SignedChallenge.load(args.send)).round != args.round:
            raise InputError(f"{args.send} challenges round {signed.round}, not round {args.round}")
        member._send(signed.call(member._period(args.round)))
        challenger = signed.member
    elif args.demand:
        member.demand(args.round)
    else:
        member.object(args.round, args.day)
    if challenge := member._period(args.round).challenges.get(challenger):
        by = shown_time(challenge.answer_by, community_zone(args))
        print(
            f"The operator must answer by {by}. If it does not, run `peerwatt object {args.round} --finish`."
        )
    else:
        print(f"The operator has answered; see `peerwatt check {args.round}`.")
    return 0
