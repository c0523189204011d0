"""`peerwatt audit`: recompute rounds from chain data alone."""

import argparse

from peerwatt.member.flags import add_community_flags, connection
from peerwatt.oracle.audit import audit_round
from peerwatt.reports.terminal import add_json_flag, print_json, print_table


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("rounds", nargs="*", type=int, metavar="ROUND", help="by default all")
    add_json_flag(parser)
    add_community_flags(parser)
    parser.epilog = (
        "It exits with 1 if a round differs or cannot be checked. Use a node that is not the operator's."
    )


def run(args: argparse.Namespace) -> int:
    community = connection(args).community
    findings = [
        audit_round(community, round_id) for round_id in args.rounds or sorted(community.digests.states)
    ]
    failures = sum(finding.difference is not None for finding in findings)
    if args.json:
        each = [
            {"round": f.round_id, "stage": f.stage.name.lower(), "difference": f.difference} for f in findings
        ]
        print_json({"rounds": len(findings), "failures": failures, "findings": each})
    elif findings:
        rows = [(str(f.round_id), f.stage.name.lower(), f.difference or "clean") for f in findings]
        print_table(("Round", "Stage", "Finding"), rows, left=3)
        unchecked = sum(str(finding.difference).startswith("not checked") for finding in findings)
        print(
            f"\n{failures - unchecked} of {len(findings)} rounds differ from what their bids and readings give."
        )
        print(f"{unchecked} could not be checked.\n" if unchecked else "", end="")
    else:
        print("There is no round to audit yet.")
    community.require_history()
    return 1 if failures else 0
