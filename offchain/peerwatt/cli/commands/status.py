"""`peerwatt status`: the newest rounds, and an account's part in them."""

import argparse
from datetime import UTC, datetime, tzinfo
from typing import Any

from peerwatt.chain.community.connection import Community
from peerwatt.chain.community.funds import held_by_round
from peerwatt.chain.community.kinds import market_kinds
from peerwatt.chain.community.offices import auditor_of, coming_changes
from peerwatt.chain.community.rounds import RoundRecord, Stage
from peerwatt.chain.node.contract import read_all
from peerwatt.member.clock import community_zone, shown_time
from peerwatt.member.flags import ACCOUNT_HELP, account_of, add_signer_flags, connection
from peerwatt.member.risks import Risks, is_day_ahead, risks_of
from peerwatt.model.plugins import default
from peerwatt.model.units import MONEY_UNIT, PRICE_UNIT, WH_PER_KWH, scaled, sold_and_bought
from peerwatt.reports.terminal import add_json_flag, amount, print_facts, print_json, print_table


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "account", nargs="?", metavar="ACCOUNT", help=f"{ACCOUNT_HELP} (default: that of --key)"
    )
    parser.add_argument("--rounds", type=int, default=10, help="how many to show")
    parser.add_argument("--timezone", metavar="ZONE", help="by default the community's, or this machine's")
    add_json_flag(parser)
    add_signer_flags(parser)


def run(args: argparse.Namespace) -> int:
    community = connection(args).community
    account = account_of(text, community.node) if (text := args.account or args.key) else None
    shown = community.round_ids()[::-1][: max(args.rounds, 0)]
    records = community.whole(shown)
    status = {
        "chain_id": community.node.chain_id,
        "time": _time(community.now),
        "members": sum(bool(member.roles) for member in community.members().values()),
        "paused": community.vault.read("paused"),
        "version": community.vault.version,
        "operator": community.registry.read("operator"),
        "auditor": auditor_of(community.registry),
        "changes": [
            {
                "office": each.office,
                "account": each.account,
                "from": _time(each.takes_effect),
                "words": each.in_words(),
            }
            for each in coming_changes(community.registry)
        ],
        "account": _account(community, account) if account else None,
        "rounds": [_round(record, account, community.now) for record in records],
    }
    if args.json:
        print_json(status)
    else:
        _print(status, zone := community_zone(args), is_whole=not community.digests.missing)
        for record in filter(is_day_ahead, records):
            if record.stage_name(community.now) == "bidding":
                print(f"\nRound {record.id} is open on these terms:")
                print_facts(risks_of(record).in_words(zone))
            elif record.stage_name(community.now) == "delivering" and (awaited := record.awaited()):
                due = shown_time(record.readings_by, zone)
                own = " The chain has not seen this account's yet." if account in awaited else ""
                print(f"\nRound {record.id} needs its readings by {due}.{own}")
    community.require_history([*shown, *community.digests.live])
    return 0


def _time(seconds: int) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat()


def _account(community: Community, account: str) -> dict[str, Any]:
    markets = list(community.events.rounds().values())
    newest_market = community.market_name(markets[-1]) if markets else default("contract")
    is_known = not community.incomplete(community.digests.live)
    on_credit = community.whole(
        each
        for name in community.markets
        if market_kinds()[name].makes_debts
        for each in community.round_ids(name)
    )
    # In the block of the locks, or money that a newer one has locked would be in neither.
    reads = [(community.vault, "balanceOf", (account,)), (community.registry, "memberOf", (account,))]
    free, member = read_all(community.node, reads, community.events.head.number)
    return {
        "address": account,
        "member": bool(member["roles"]),
        "free": free / MONEY_UNIT,
        "locked": sum(held_by_round(community, account).values()) / MONEY_UNIT if is_known else None,
        "owed": sum(record.owed_by(account) for record in on_credit) / MONEY_UNIT,
        "reputation": community.delivery_score(account, newest_market),
    }


def _round(record: RoundRecord, account: str | None, now: int) -> dict[str, Any]:
    facts: dict[str, Any] = {
        "id": record.id,
        "mechanism": record.mechanism,
        "stage": record.stage_name(now),
        "label": record.stage_label(now),
        "start": _time(record.timeline.start),
        "slots": record.timeline.count,
        "until": None if record.finished else _time(record.stage_ends(now)),
        "traded_kwh": int(record.volumes().sum()) / WH_PER_KWH,
        "publishes_energy": record.publishes_energy,
        "terms": _terms(risks_of(record)) if is_day_ahead(record) else None,
    }
    if account in {*record.parties(), *record.locked()}:
        traded = record.traded().get(account, 0) if record.stage != Stage.VOID else 0
        if record.publishes_energy:
            facts["sold_kwh"], facts["bought_kwh"] = (sold_and_bought(traded) / WH_PER_KWH).tolist()
        facts["total"] = record.gains().get(account, 0) / MONEY_UNIT if record.finished else None
    return facts


def _terms(risks: Risks) -> dict[str, Any]:
    return {
        "retail": risks.grid and scaled(risks.grid.retail, PRICE_UNIT),
        "feed_in": risks.grid and scaled(risks.grid.feed_in, PRICE_UNIT),
        "penalty": None if risks.penalty is None else risks.penalty / PRICE_UNIT,
        "network_charge": risks.max_charge / PRICE_UNIT,
        "payment_rule": risks.payment_rule,
        "readings_by": _time(risks.readings_by),
    }


def _print(status: dict[str, Any], zone: tzinfo | None, *, is_whole: bool) -> None:
    def local(time: str | None, pattern: str) -> str:
        return shown_time(datetime.fromisoformat(time), zone, pattern) if time else ""

    paused = ", paused" if status["paused"] else ""
    clock = local(status["time"], "%F %T %Z")
    members = f"{status['members']:,} members{'' if is_whole else ' known'}"
    print(f"Chain {status['chain_id']} at {clock}, {members}{paused}")
    print(f"Operator {status['operator']}, auditor {status['auditor'] or 'none'}\n")
    for change in status["changes"]:
        print(f"From {local(change['from'], '%F %R %Z')} on, {change['words']}.\n")
    if account := status["account"]:
        facts = {"Account": account["address"] + ("" if account["member"] else " (no member)")}
        locked = "unknown" if account["locked"] is None else amount(account["locked"])
        facts |= {"Free": amount(account["free"]), "Locked": locked}
        facts |= {"Owed": amount(account["owed"])} if account["owed"] else {}
        print_facts(facts | ({"Reputation": f"{account['reputation']:.3f}"} if account["member"] else {}))
        print()
    if not status["rounds"]:
        print("There is no round to show." + " `peerwatt oracle` opens them." * is_whole)
        return
    rows = []
    for each in status["rounds"]:
        times = (local(each["start"], "%F %R %Z"), local(each["until"], "%m-%d %T %Z"))
        row = [str(each["id"]), each["mechanism"][:20], each["label"], *times]
        row.append(f"{each['traded_kwh']:,.3f}" if each["publishes_energy"] else "private")
        if account:
            row += [f"{each[key]:,.3f}" if key in each else "" for key in ("sold_kwh", "bought_kwh")]
            row.append("" if each.get("total") is None else amount(each["total"]))
        rows.append(row)
    columns = ["Round", "Market", "Stage", "Delivery from", "Stage ends", "All kWh"]
    print_table(columns + (["Sold", "Bought", "Received"] if account else []), rows, left=5)
