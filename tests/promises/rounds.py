"""A day of three waves, each with a round in every market. `begin` stops in the middle, and `finish` goes on.

| Wave | Delivery | As it is stored |
| --- | --- | --- |
| 0 | 03:00 | Settled |
| 1 | 09:00 | Delivering. Some readings are only in the inbox, and the others are still to come |
| 2 | 15:00 | Bidding. Cat's bid, two lines and Eve's offer are only in the inbox, and only Bob can open his bid |
"""

import json
from collections.abc import Iterable
from dataclasses import asdict
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import pytest

from peerwatt import (
    DeclinedError,
    InputError,
    Key,
    Limits,
    Order,
    Prosumer,
    Reserve,
    ScheduleMember,
    WindProducer,
    WindProsumer,
)
from peerwatt.chain.devnet import pass_time
from tests.end_to_end.live import eventually
from tests.promises.command import run, run_json
from tests.promises.community import Server, serve

DAY = datetime(2025, 6, 30, tzinfo=UTC)
MECHANISMS = ("agv", "wind", "reputation")
KINDS = {
    **dict.fromkeys(("ann", "bob", "cat"), Prosumer),
    **{"farm": WindProducer, "fay": WindProsumer, "gus": WindProsumer},
    **dict.fromkeys(("dan", "eve", "ida"), ScheduleMember),
}
SURPLUS_KWH = {"dan": 2.5, "eve": -1.5, "ida": -0.5}
"""In every slot, as forecast."""

_MARKETS = {Prosumer: 1, WindProducer: 2, WindProsumer: 2, ScheduleMember: 3}
_ORDERS = {"ann": ("sell", 3, 0.09), "bob": ("buy", 2, 0.25), "cat": ("buy", 1.5, 0.2)}
_RESERVES = {
    "fay": Reserve(slot=0, side="down", kwh=2, price=0.09),
    "gus": Reserve(slot=1, side="up", kwh=3, price=0.13),
}
_READINGS = {
    "ann": [3, 2.4, 3.1],
    "bob": [-2, -2, -1.2],
    "cat": [-1.5, -0.4, -1.5],
    "farm": [14, 9, 11],
    "fay": [-2, 0, 0],
    "gus": [0, 2.5, 0],
    "dan": [2.5, 1.2, 2.9],
    "eve": [-1.5, -1.9, -1.1],
    "ida": [-0.5, -0.5, -0.6],
}
_EARLY = ("ann", "farm", "dan")
_PASSWORD = "not a secret"
_ASLEEP = 100_000
"""A poll at which the oracle makes one pass, so that what it accepts later stays in the inbox."""


def begin(node: Any) -> None:
    run("deploy", "--rpc", node.url)
    for name, kind in KINDS.items():
        run("enrol", f"dev:{name}", "--as", "producer" if kind is WindProducer else "prosumer")
        run("deposit", 1_000, "--key", f"dev:{name}")
    Key.development("ann").save("key.json", _PASSWORD)

    for wave in (0, 1):
        _open(node, wave)
        with serve(node, "agv.toml") as server:
            members = _connect(node, server)
            _join(members, wave)
            _close(node, server, members, wave)
            if wave == 0:
                _deliver(node, server, members, wave, KINDS)
    _open(node, 2)
    with serve(node, "agv.toml", poll=_ASLEEP) as server:
        members = _connect(node, server)
        eventually(lambda: server.get(f"/rounds/9/offers/{members['dan'].address}"))
        eventually(lambda: server.get("/health")["seconds_since_pass"] > 3)  # its pass has ended
        _post_readings(members, 1, _EARLY)
        _join(members, 2)
        assert [server.get(f"/rounds/{n}")["participants"] for n in (7, 8, 9)] == [2, 2, 0]


def finish(node: Any) -> dict[str, Any]:
    """Return all that must come out the same in every release."""
    files = [*Path("state", "lines").glob("*.json"), *Path("state", "receipts").glob("*.json")]
    signed = [json.loads(file.read_text()) for file in sorted(files)]
    _check_that_members_remember(node, signed)

    with serve(node, "agv.toml") as server:
        members = _connect(node, server)
        members["ann"] = Prosumer.connect("deployment.json", Key.load("key.json", _PASSWORD), rpc=node.url)
        _deliver(node, server, members, 1, [name for name in KINDS if name not in _EARLY])
        _close(node, server, members, 2)
        _deliver(node, server, members, 2, KINDS)
        outcome = {
            "results": {
                name: [asdict(member.result(_round(name, wave))) for wave in range(3)]
                for name, member in members.items()
            },
            "members": server.get("/members")["items"],
            # Once a round has closed, only what the inbox holds gets its receipt again.
            "receipts": [
                server.request(
                    f"/rounds/{each['round']}/bids", {"record": "0x" + each.get("record", each.get("line"))}
                ).json()
                for each in signed
            ],
        }
        backers = ("grid", "network", "subsidy")
        everyone = members | {
            name: Prosumer.connect("deployment.json", Key.development(name), rpc=node.url) for name in backers
        }
        outcome["withdrawn"] = {name: each.withdraw() for name, each in everyone.items()}
    vault = json.loads(Path("deployment.json").read_text())["vault"]
    outcome["left_in_vault"] = int(node.request("eth_getBalance", vault, "latest"), 16)
    outcome["audit"] = run_json("audit", "--rpc", node.url)
    for name in backers:
        everyone[name].deposit(10_000)
    outcome["next_rounds"] = _next_rounds(node)
    return json.loads(json.dumps(outcome, default=str))


def _next_rounds(node: Any) -> list[dict[str, Any]]:
    """Return the terms that the stored timetables, prices and schedule give a further wave."""
    _open(node, 3)
    with serve(node, "agv.toml") as server:
        ann, fay, dan = map(_connect(node, server).get, ("ann", "fay", "dan"))
        return list(map(asdict, (ann.open_round(), fay.open_round(), dan.read(*dan.next_offer(wait=30)))))


def _round(name: str, wave: int) -> int:
    return 3 * wave + _MARKETS[KINDS[name]]


def _start(wave: int) -> datetime:
    return DAY + timedelta(hours=3 + 6 * wave)


def _reach(node: Any, wave: int, minutes: int) -> None:
    pass_time(node, int(_start(wave).timestamp()) + 60 * minutes)


def _connect(node: Any, server: Server) -> dict[str, Any]:
    return {
        name: kind.connect("deployment.json", Key.development(name), rpc=node.url, server=server.url)
        for name, kind in KINDS.items()
    }


def _open(node: Any, wave: int) -> None:
    _reach(node, wave, -150)
    for number, mechanism in enumerate(MECHANISMS, 3 * wave + 1):
        with serve(node, f"{mechanism}.toml") as server:
            server.await_stage(number, "bidding")


def _check_that_members_remember(node: Any, signed: list[dict[str, Any]]) -> None:
    """The chain knows neither Cat's bid nor Dan's line. Only her receipt and his stored line tell of them."""
    with pytest.raises(InputError, match="no round is open"):
        Prosumer.connect("deployment.json", Key.development("cat"), rpc=node.url).open_round()

    # No timetable gives two rounds over the same time, so round 9's opening is sent again, and then undone.
    dan = ScheduleMember.connect("deployment.json", Key.development("dan"), rpc=node.url)
    market = json.loads(Path("deployment.json").read_text())["markets"]["ScheduleMarket"]
    *_, opened = node.request("eth_getLogs", {"address": market, "fromBlock": "0x0"})
    sent = node.request("eth_getTransactionByHash", opened["transactionHash"])
    snapshot = node.request("evm_snapshot")
    node.request("anvil_impersonateAccount", sent["from"])
    node.request("eth_sendTransactionSync", {key: sent[key] for key in ("from", "to", "input")})
    (line,) = (each["record"] for each in signed if (each["round"], each.get("member")) == (9, dan.address))
    with pytest.raises(DeclinedError, match="is in round 9"):
        dan.sign(10, bytes.fromhex(line)[:-64], _limits(2, "dan"))
    node.request("evm_revert", snapshot)


def _join(members: dict[str, Any], wave: int) -> None:
    """Cat's bid is relayed. Ann and Bob send their own."""
    for name, (side, kwh, price) in _ORDERS.items():
        member = (
            members[name] if name == "cat" else Prosumer.connect("deployment.json", Key.development(name))
        )
        orders = [Order(side=side, kwh=kwh, price=price + slot / 100, slot=slot) for slot in range(3)]
        member.bid(_round(name, wave), orders, encrypt=name != "bob")
    for name, reserve in _RESERVES.items():
        members[name].offer(_round(name, wave), [reserve])
    _sign(members, wave, "dan")
    _sign(members, wave, "ida")


def _limits(wave: int, name: str) -> Limits:
    most = {"sell_kwh": 5, "buy_kwh": 5, "collateral": 50}
    return Limits(start=_start(wave), retail=0.28, feed_in=0.07, forecast_kwh=SURPLUS_KWH[name], **most)


def _sign(members: dict[str, Any], wave: int, name: str) -> None:
    members[name].sign(*members[name].next_offer(wait=30), _limits(wave, name))


def _close(node: Any, server: Server, members: dict[str, Any], wave: int) -> None:
    _sign(members, wave, "eve")
    auction, wind, schedule = (_round(name, wave) for name in _EARLY)
    eventually(lambda: server.get(f"/rounds/{auction}")["participants"] == len(_ORDERS), 30)
    server.await_stage(schedule, "delivering")
    _reach(node, wave, -44)
    server.await_stage(auction, "clearing")
    members["bob"].reveal(auction)
    forecast = [10, 12, 11]
    plan = members["farm"].best_plan(wind, forecast, p10_kwh=[7, 9, 8], p90_kwh=[13, 15, 14])
    members["farm"].post_plan(wind, forecast, plan)
    server.await_stage(auction, "delivering")
    server.await_stage(wind, "delivering")


def _post_readings(members: dict[str, Any], wave: int, names: Iterable[str]) -> None:
    for name in names:
        scored = {"generation_kwh": [3, 2, 3.5]} if KINDS[name] is ScheduleMember else {}
        meter = Key.development(f"{name}-meter")
        members[name].post_readings(_round(name, wave), meter, _READINGS[name], **scored)


def _deliver(node: Any, server: Server, members: dict[str, Any], wave: int, names: Iterable[str]) -> None:
    _reach(node, wave, 180)
    _post_readings(members, wave, names)
    for name in _EARLY:
        server.await_stage(_round(name, wave), "settled")
    eventually(lambda: wave == 1 or not any(each.locked() for each in members.values()), 30)
