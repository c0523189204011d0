"""`peerwatt admin`: what only the owner can do, besides enrolling."""

import argparse

from peerwatt.chain.community.connection import Community
from peerwatt.chain.community.founding import add_market
from peerwatt.chain.community.kinds import market_kinds
from peerwatt.chain.community.offices import coming_changes, require_version
from peerwatt.chain.node.keys import ZERO_ADDRESS
from peerwatt.member.clock import community_zone, shown_time
from peerwatt.member.flags import ACCOUNT_HELP, account_of, add_signer_flags, connection, own_key
from peerwatt.model.errors import InputError
from peerwatt.model.stored import check_writable

_ACTIONS = {
    "pause": ("stop deposits and new rounds; withdrawals and open rounds go on", ()),
    "resume": ("end a pause", ()),
    "operator": ("hand the rounds to another account, after a week's notice", ("account",)),
    "auditor": ("name who may veto day-ahead rounds, or `none`, after a week's notice", ("account",)),
    "meter": (
        "offer a member a new meter key, which it takes with `peerwatt accept-meter`",
        ("account", "meter"),
    ),
    "add-markets": ("deploy the market contracts that this community lacks; no money moves", ()),
    "remove": ("keep a member out of new rounds; its money stays its own", ("account",)),
}


def configure(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", required=True, metavar="ACTION")
    for name, (summary, arguments) in _ACTIONS.items():
        action = actions.add_parser(name, help=summary, description=summary)
        for argument in arguments:
            action.add_argument(argument, metavar=argument.upper(), help=ACCOUNT_HELP)
        add_signer_flags(action, "owner")


def run(args: argparse.Namespace) -> int:
    community = connection(args).community
    node, registry = community.node, community.registry
    if args.action == "add-markets":
        return _add_markets(args, community)
    if args.action in ("operator", "auditor"):
        return _appoint(args, community)
    if args.action in ("pause", "resume"):
        call = community.vault.call("setPaused", args.action == "pause")
        done = f"Deposits and new rounds are {'stopped' if args.action == 'pause' else 'allowed again'}."
    elif args.action == "meter":
        account, meter = account_of(args.account, node), account_of(args.meter, node, "meter")
        call = registry.call("proposeMeter", account, meter)
        done = f"The meter changes once the member runs: peerwatt accept-meter {meter}"
    else:
        if (account := account_of(args.account, node)) not in community.members():
            raise InputError(f"{account} is no member")
        call = registry.call("amend", account, community.members()[account].bus, 0)
        done = f"{account} can join no new round."
    community.sender.send(own_key(args, node), call)
    print(done)
    return 0


def _appoint(args: argparse.Namespace, community: Community) -> int:
    office, registry, deployment = args.action, community.registry, community.deployment
    account = (
        None if (office, args.account) == ("auditor", "none") else account_of(args.account, community.node)
    )
    if office == "auditor":
        require_version(registry, "an auditor for day-ahead rounds")
        if account in (deployment.grid, deployment.network, deployment.subsidy):
            raise InputError(f"{account} backs the markets, so it cannot be their auditor; use another key")
    call = registry.call(f"set{office.capitalize()}", account or ZERO_ADDRESS)
    community.sender.send(own_key(args, community.node), call)
    if change := next((each for each in coming_changes(registry) if each.office == office), None):
        when = shown_time(change.takes_effect, community_zone(args))
        print(f"From {when} on, {change.in_words()}. To call that off, name the present one again.")
    else:
        print(f"{account} is the {office}." if account else f"There is no {office}.")
    if office == "operator":
        print("Rounds with bids that only the old operator can open will time out.")
    return 0


def _add_markets(args: argparse.Namespace, community: Community) -> int:
    deployment, owner = community.deployment, own_key(args, community.node)
    if community.vault.read("owner") != owner.address:
        raise InputError(f"only the community's owner can do this, and this key is {owner.address}")
    check_writable(args.deployment.parent)
    missing = [name for name in market_kinds() if name not in deployment.markets]
    for name in missing:
        add_market(community.sender, owner, deployment, name)
        deployment.save(args.deployment)
        print(f"Added {name} at {deployment.markets[name]}.")
    again = f"Restart the oracle, and give members the new {args.deployment}."
    print(again if missing else "The community has every market already.")
    return 0
