"""`peerwatt enrol`: the owner adds members."""

import argparse
from pathlib import Path

from peerwatt.chain.community.connection import PRODUCER, PROSUMER
from peerwatt.chain.community.founding import Enrolment, enrol
from peerwatt.chain.community.roll_call import call_roll
from peerwatt.chain.community.roster import add_names, read_names, roster_file
from peerwatt.chain.node.rpc import Node
from peerwatt.member.account import connect
from peerwatt.member.flags import ACCOUNT_HELP, DEVELOPMENT, account_of, add_signer_flags, connection, own_key
from peerwatt.model.errors import InputError, suggest
from peerwatt.readers.tables.table import read_table
from peerwatt.reports.terminal import print_table

_ROLES = {"prosumer": PROSUMER, "producer": PRODUCER}
_COLUMNS = ("account", "meter", "name", "bus", "role")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("accounts", nargs="*", metavar="ACCOUNT", help=ACCOUNT_HELP)
    parser.add_argument(
        "--meter", default="", metavar="ACCOUNT", help="who signs its readings (for dev:NAME, dev:NAME-meter)"
    )
    parser.add_argument(
        "--name", default="", help="shown on the dashboard and statements; it stays off the chain"
    )
    parser.add_argument("--bus", default="", metavar="N", help="its bus on the feeder")
    parser.add_argument(
        "--as", dest="as_role", default="", metavar="ROLE", help="prosumer (default) or producer"
    )
    parser.add_argument(
        "--file", type=Path, metavar="CSV", help=f"many members, with the columns {', '.join(_COLUMNS)}"
    )
    parser.add_argument(
        "--from",
        dest="earlier",
        type=Path,
        metavar="FILE",
        help="the members of another deployment, as they stand",
    )
    add_signer_flags(parser, "owner")


def run(args: argparse.Namespace) -> int:
    if sum(map(bool, (args.accounts, args.file, args.earlier))) != 1:
        raise InputError("give accounts, --file or --from, one of the three")
    if len(args.accounts) > 1 and (args.meter or args.name):
        raise InputError("--meter and --name fit one account; enrol one at a time, or use --file")
    community = connection(args).community
    node, known = community.node, community.members()
    wanted = [_entry(node, each, args.meter, args.name, args.bus, args.as_role) for each in args.accounts]
    if args.file or args.earlier:
        wanted = _from_file(args.file, node) if args.file else _from_deployment(args.earlier, args.rpc)
    seen = set()
    for entry, _ in wanted:
        if entry.account in seen:
            raise InputError(f"{entry.account} is listed twice")
        if entry.account in known and known[entry.account].meter != entry.meter:
            raise InputError(
                f"{entry.account} is enrolled with another meter; change it with `peerwatt admin meter`"
            )
        seen.add(entry.account)

    owner = own_key(args, node)
    add_names(roster_file(args.deployment), {entry.account: name for entry, name in wanted if name})
    enrol(community, owner, [entry for entry, _ in wanted if entry.account not in known])
    rows = []
    for entry, name in wanted:
        old, outcome = known.get(entry.account), "enrolled"
        if old:
            outcome = "unchanged" if (old.bus, old.roles) == (entry.bus, entry.roles) else "amended"
        if outcome == "amended":
            community.sender.send(
                owner, community.registry.call("amend", entry.account, entry.bus, entry.roles)
            )
        rows.append((entry.account, name, outcome))
    print_table(("Account", "Name", ""), rows, left=3)
    return 0


def _from_file(path: Path, node: Node) -> list[tuple[Enrolment, str]]:
    table = read_table(path, _COLUMNS)
    optional = [
        column.texts(blank=True) if (column := table.find(name)) else [""] * len(table)
        for name in _COLUMNS[1:]
    ]
    entries = []
    for index, cells in enumerate(zip(table.column("account").texts(), *optional, strict=True)):
        try:
            entries.append(_entry(node, *cells))
        except InputError as error:
            raise table.error(index, str(error)) from None
    return entries


def _from_deployment(file: Path, rpc: str | None) -> list[tuple[Enrolment, str]]:
    earlier, names = connect(file, "reader", rpc=rpc).community, read_names(roster_file(file))
    call_roll(earlier)
    return [
        (Enrolment(account, member.meter, member.bus, member.roles), names.get(account, ""))
        for account, member in earlier.members().items()
        if member.roles
    ]


def _entry(node: Node, account: str, meter: str, name: str, bus: str, role: str) -> tuple[Enrolment, str]:
    address = account_of(account, node)
    if account.startswith(DEVELOPMENT):
        meter, name = meter or f"{account}-meter", name or account.removeprefix(DEVELOPMENT)
    if not meter:
        raise InputError(f"{address} needs the address of its meter; give --meter")
    bus = bus.removesuffix(".0")
    if bus and not (bus.isascii() and bus.isdigit() and int(bus) < 2**32):
        raise InputError(f"the bus is {bus!r}; give a whole number")
    if role and role.lower() not in _ROLES:
        raise InputError(f"the role is {role!r}; {suggest(role, _ROLES)}")
    return Enrolment(
        address, account_of(meter, node, "meter"), int(bus or 0), _ROLES[role.lower() or "prosumer"]
    ), name
