"""`peerwatt check`: a member's statement, held against the chain and its meter."""

import argparse
from contextlib import suppress
from dataclasses import asdict
from datetime import tzinfo
from pathlib import Path

from peerwatt.chain.node.keys import ZERO_ADDRESS
from peerwatt.markets.sharing.check import PeriodCheck
from peerwatt.markets.sharing.client import SharingMember
from peerwatt.markets.sharing.commands.flags import add_own_file_flags, independent_client, own_readings
from peerwatt.markets.sharing.contract.mandates import mandates_of
from peerwatt.markets.sharing.contract.record import SharingRecord
from peerwatt.markets.sharing.contract.terms import MAX_DAYS
from peerwatt.member.clock import shown_time
from peerwatt.member.flags import add_signer_flags
from peerwatt.model.errors import PeerwattError
from peerwatt.model.timeline import DAY
from peerwatt.readers.times.zones import parse_zone
from peerwatt.reports.terminal import add_json_flag, amount, print_facts, print_json

_STAGES = {"clearing": "posted, and not paid yet", "settled": "paid", "void": "void; no money moves"}
_IN_BANK = _STAGES | {"clearing": "posted, to be paid by invoice", "settled": "final, and paid by invoice"}
_SHOWN = 3


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("round", nargs="?", type=int, metavar="ROUND", help="by default the newest period")
    parser.add_argument(
        "--meters", nargs="+", type=Path, help="your own files (default: the days that you handed in)"
    )
    add_json_flag(parser)
    add_signer_flags(parser)
    add_own_file_flags(parser)
    parser.epilog = "It exits with 1 if anything is wrong."


def run(args: argparse.Namespace) -> int:
    member = independent_client(SharingMember, args)
    record, zone = member._period(args.round), _zone(member, args)
    readings = own_readings(args.meters, args, record.timeline.step, zone) if args.meters else None
    found = member.check(record.id, readings)
    if args.json:
        print_json(
            asdict(found) | {name: getattr(found, name).isoformat() for name in ("start", "end", "object_by")}
        )
        return int(bool(found.problems))
    start, end, object_by = (
        each.astimezone(parse_zone(zone)) for each in (found.start, found.end, found.object_by)
    )
    stage = (_IN_BANK if record.terms.in_bank else _STAGES)[found.stage]
    print(f"Round {found.round}, from {start:%F %R} to {end:%F %R %Z}: {stage}\n")
    facts = {"You receive" if found.amount > 0 else "You pay": amount(abs(found.amount))}
    if found.claimed is not None:
        facts["Your battery claimed"] = amount(found.claimed)
    elif found.sold_kwh is not None:
        facts |= {"Sold": f"{found.sold_kwh:,.3f} kWh", "Bought": f"{found.bought_kwh:,.3f} kWh"}
    if found.owed:
        facts["You owe the operator"] = f"{amount(found.owed)}; deposit it, and it is collected"
    if found.stage == "clearing":
        facts["Object by"] = f"{object_by:%F %R %Z}"
    print_facts(facts | _standing(member, record, parse_zone(zone)))
    print()
    for problem in found.problems[:_SHOWN]:
        print(f"Wrong: {problem}")
    if len(found.problems) > _SHOWN:
        print(
            f"And {len(found.problems) - _SHOWN} more; --json lists them. Is your file read in the right --timezone?"
        )
    print(_advice(found, len(record.terms.day_slots)))
    return int(bool(found.problems))


def _zone(member: SharingMember, args: argparse.Namespace) -> str:
    with suppress(PeerwattError):
        return str(member._server().request("GET", "/sharing")["timezone"])
    return str(args.timezone or "UTC")


def _standing(member: SharingMember, record: SharingRecord, zone: tzinfo) -> dict[str, str]:
    """What a member should know before the next period."""
    mandate, facts = mandates_of(member._community)[member.address][-1], {}
    if mandate.auditor != ZERO_ADDRESS and not record.market.read("isAuditor", mandate.auditor):
        facts["Your auditor"] = "has no majority, and cannot veto"
    if 0 < mandate.until < member._community.now + 2 * MAX_DAYS * DAY:
        facts["Your mandate"] = f"runs until {shown_time(mandate.until, zone)}; renew it a period ahead"
    return facts


def _advice(found: PeriodCheck, days: int) -> str:
    if not found.remedy:
        compared = (
            f"They match your own on the {found.days_compared} of {days} days that you have."
            if found.days_compared
            else "They were NOT held against your meter; give its file with --meters."
        )
        return f"The amount follows from the signed readings. {compared}"
    if found.remedy == "auditor":
        return "An objection would be lost, as no contract can judge this. Tell the auditor, or revoke."
    if found.stage != "clearing":
        return "The period has ended, and can no longer be challenged."
    if found.remedy == "demand":
        return f"Try again, or make it publish them: peerwatt object {found.round} --demand"
    command = f"peerwatt object {found.round} --day {found.day}"
    if found.certain:
        return f"The contract will side with you: {command}"
    return (
        "Make sure that your file and its clock are right, and tell the auditor. If your meter key has signed other\n"
        f"readings that give this amount, an objection costs you the bond and shows that day. To object: {command}"
    )
