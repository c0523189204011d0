"""`peerwatt invite`: write links and QR codes with which households join from a phone."""

import argparse
import os
from datetime import date
from pathlib import Path

import segno
from jinja2 import Template

from peerwatt.api.libraries import LIBRARIES, library_folder
from peerwatt.billing.member_list import read_member_list
from peerwatt.chain.community.deployment import Deployment
from peerwatt.member.flags import ACCOUNT_HELP, account_of
from peerwatt.model.errors import InputError
from peerwatt.model.stored import check_writable, write_atomically
from peerwatt.model.timeline import DAY
from peerwatt.oracle.invitations import Invitations
from peerwatt.oracle.programme import read_programme
from peerwatt.readers.tables.text import read_toml
from peerwatt.reports.terminal import print_table

_SHEETS = Template(
    """<!doctype html>
<meta charset="utf-8">
<title>Invitations</title>
{% for name, link, code in sheets %}
<section style="break-after: page; margin: 3em; font-family: sans-serif; text-align: center">
<h1>{{ name }}</h1>
<img src="{{ code }}" alt="QR code">
<p><a href="{{ link }}">{{ link }}</a></p>
</section>
{% endfor %}
""",
    autoescape=True,
)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "names",
        nargs="*",
        metavar="MEMBER",
        help="by default all in the member list who have no account or invitation",
    )
    parser.add_argument(
        "--meter", required=True, metavar="ACCOUNT", help=f"who signs their readings: {ACCOUNT_HELP}"
    )
    parser.add_argument(
        "--timetable", type=Path, default=Path("timetable.toml"), help="its `url` begins each link"
    )
    parser.add_argument("--days", type=int, default=30, help="for how long an invitation holds")
    parser.add_argument(
        "--out", type=Path, default=Path("invitations.html"), help="a sheet for each, to print"
    )
    parser.add_argument(
        "--deployment",
        type=Path,
        default=Path(os.environ.get("PEERWATT_DEPLOYMENT", "deployment.json")),
        help="that of the server (default PEERWATT_DEPLOYMENT, or deployment.json)",
    )
    parser.epilog = (
        "An invitation works once, for whoever has it. Inviting a member again withdraws the earlier one."
    )


def run(args: argparse.Namespace) -> int:
    if not 1 <= args.days <= 366:
        raise InputError(f"--days is {args.days}; give 1 to 366")
    timetable = read_programme(read_toml(args.timetable), args.timetable.parent).timetable
    if not timetable.url:
        raise InputError(f"{args.timetable}: set `url` to where members reach the server")
    Deployment.load(args.deployment)
    meter = account_of(args.meter, None, "meter")
    invitations = Invitations(args.deployment)
    people = read_member_list(timetable.invoice.members) if timetable.invoice.members else None
    for name in (name for name in args.names if people and name not in people):
        raise InputError(f"the member list has no '{name}'; `peerwatt members` shows its ids")
    if not args.names and not people:
        raise InputError("name the members, or a member list in invoice.members")
    staying = {name for name, person in (people or {}).items() if person.left >= date.today()}
    if not (names := args.names or sorted(staying - invitations.served())):
        print("Every member has an account or an invitation.")
        return 0
    check_writable(args.out.parent)
    # The first visitor should not wait for these, nor be the one to find that npm is out of reach.
    for library in LIBRARIES:
        library_folder(library)

    secrets = invitations.issue(names, meter, args.days * DAY)
    links = {name: f"{timetable.url}/home/#invitation={secret}" for name, secret in secrets.items()}
    titles = {name: f"{each.name} ({name})" for name, each in (people or {}).items() if each.name != name}
    sheets = [
        (titles.get(name, name), link, segno.make_qr(link).svg_data_uri(scale=8, light="white"))
        for name, link in links.items()
    ]
    write_atomically(args.out, _SHEETS.render(sheets=sheets), private=True)
    print_table(("Member", "Link"), list(links.items()), left=2)
    print(f"{args.out} has their QR codes. Each works once, within {args.days} days.")
    return 0
