import csv
import json
import os
import shutil
import subprocess
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import requests

from peerwatt import DeclinedError, InputError, Key, Limits, ScheduleMember
from peerwatt.chain.community.funds import approval_digest
from peerwatt.chain.community.rounds import Stage
from peerwatt.chain.node.keys import sign_digest
from peerwatt.markets.sealed_bid import bidding
from tests.end_to_end.live import BUY, HOURLY, SELL, Live, eventually, key

ANN, BOB = key("ann").address, key("bob").address


@pytest.fixture
def live(peerwatt, node):
    with Live(peerwatt, node, timetable=f'mechanism = "uniform"\ncurrency = "EUR"\n{HOURLY}') as started:
        peerwatt("enrol", "dev:ann", "--name", "<script>alert(1)</script>")
        peerwatt("enrol", "dev:bob", "--name", "=1+1")
        started.reach_opening()
        started.start().await_stage(1, Stage.BIDDING)
        yield started


def bid(live):
    live.member("ann").bid(1, [SELL])
    live.member("bob").bid(1, [BUY])
    return eventually(lambda: len(live.record(1).bids) == 2 and live.record(1))


def clear(live):
    live.reach(live.record(1).closes_at + 1)
    live.await_stage(1, Stage.DELIVERING)


def settle(live):
    live.reach(live.record(1).timeline.end)
    live.member("ann").post_readings(1, key("ann-meter"), [1.5])
    live.member("bob").post_readings(1, key("bob-meter"), [-2])
    live.await_payout(1)


@pytest.mark.quick
def test_members_without_coins_trade_and_every_route_agrees(live, node):
    bid(live)
    sealed = live.get("/rounds/1/results").json()["items"]
    assert [(each["kwh"], each["locked"], each["total"]) for each in sealed] == [([0], 1.44, None)] * 2
    assert live.get("/rounds/1").json()["prices"] == [None]
    clear(live)
    settle(live)

    assert node.coin_balance(ANN) == node.coin_balance(BOB) == 0
    shown = live.get("/rounds").json()["items"][-1]
    assert (shown["stage"], shown["prices"], shown["volumes_kwh"], shown["audit"]["clean"]) == (
        "settled",
        [0.06],
        [2],
        True,
    )
    # Ann is paid for 2 kWh, and buys the half that she did not deliver from the grid.
    assert [each["total"] for each in live.get("/rounds/1/results").json()["items"]] == [0.048, -0.12]
    assert live.get(f"/members/{ANN.lower()}").json()["free"] == 100.048
    assert [each["amount"] for each in live.get(f"/members/{BOB}/bills").json()["items"]] == [-0.12]
    assert [each["reputation"] < 1 for each in live.get("/reputation").json()["items"]] == [True, False]
    assert [each["name"] for each in live.get("/members?offset=1&limit=1").json()["items"]] == ["=1+1"]
    assert {"open", "relay", "reveal", "clear", "settle"} <= live.get("/rounds/1/gas").json()["steps"].keys()
    assert 'peerwatt_rounds{stage="settled"} 1.0' in live.get("/metrics").text

    stream = live.get("/events/live?seconds=0", headers={"Last-Event-ID": "0-0"}).text
    streamed = [json.loads(line[5:]) for line in stream.splitlines() if line.startswith("data:")]
    assert streamed == live.get("/events?limit=200").json()
    assert [each["stage"] for each in streamed if each["stage"]] == ["clearing", "delivering", "settled"]

    month = live.get("/rounds/1").json()["start"][:7]
    statement = live.get(f"/members/{BOB}/statements/{month}").text
    assert statement == live.peerwatt("statement", "dev:bob").out
    *_, bill, closing = csv.DictReader(statement.splitlines())
    assert (bill["member"], bill["bought_kwh"], bill["amount"], closing["balance"]) == (
        "'=1+1",
        "2",
        "-0.12",
        "99.88",
    )


@pytest.mark.quick
def test_bad_requests_get_a_4xx_that_names_the_cause(live):
    record, market = live.record(1), live.community.deployment.markets["SealedBidMarket"]

    def signed(name, signer=None, **options):
        sealed, _ = bidding.seal(record, key(name).address, np.array([1_000]), np.array([60_000]), **options)
        return {"record": "0x" + bidding.signed_for_relay(record, sealed, key(signer or name)).hex()}

    def approval(deadline=2**39, signer="ann"):
        signature = sign_digest(key(signer), approval_digest(live.community, ANN, market, deadline))
        return {"member": ANN, "market": market, "deadline": deadline, "signature": "0x" + signature.hex()}

    def readings(kwh, signer="ann-meter"):
        return {
            "member": ANN,
            "record": "0x" + record.sign_readings(key(signer), ANN, np.array([kwh * 1_000])).hex(),
        }

    def refused(path, status, cause, **body):
        answer = live.post(path, **body)
        assert (answer.status_code, cause in answer.json()["detail"]) == (status, True), answer.text

    refused("/rounds/1/bids", 400, "has not allowed this market", json=signed("ann"))
    refused("/approvals", 400, "expired", json=approval(deadline=5))
    refused("/approvals", 400, "not signed by", json=approval(signer="bob"))
    used = approval()
    assert live.post("/approvals", json=used).ok
    eventually(lambda: live.community.vault.read("isApproved", ANN, market))
    refused("/approvals", 400, "has been used", json=used)

    refused("/rounds/1/bids", 422, "JSON", data="{", headers={"Content-Type": "application/json"})
    refused("/rounds/1/bids", 422, "body.record", json={"record": "0xzz"})
    refused("/rounds/1/bids", 413, "over the limit", data="x" * 70_000)
    with suppress(requests.RequestException):  # the server may hang up before it is all sent
        assert live.post("/rounds/1/bids", json={}, headers={"X-Long": "a" * 10**6}).status_code == 400
    refused("/rounds/1/bids", 400, "ends too early", json={"record": signed("ann")["record"][:-2]})
    refused("/rounds/1/bids", 400, "not signed by", json=signed("ann", signer="bob"))
    refused("/rounds/1/bids", 400, "is no member", json=signed("eve"))
    refused("/rounds/1/bids", 400, "the free balance is 100", json=signed("ann", collateral=101 * 10**9))
    refused("/rounds/9/bids", 404, "no round 9", json=signed("ann"))
    first = signed("ann")
    assert live.post("/rounds/1/bids", json=first).json() == live.post("/rounds/1/bids", json=first).json()
    refused("/rounds/1/bids", 400, "already has another bid", json=signed("ann"))
    refused("/rounds/1/readings", 400, "has not ended", json=readings(1))

    live.member("bob").bid(1, [BUY])
    eventually(lambda: len(live.record(1).bids) == 2)
    live.reach(record.closes_at - 60)
    refused("/rounds/1/bids", 400, "has closed", json=signed("bob"))
    clear(live)
    live.reach(record.timeline.end + 5)
    refused("/rounds/1/readings", 400, "not signed by the meter", json=readings(1, signer="ann"))
    assert live.post("/rounds/1/readings", json=readings(1)).ok
    refused("/rounds/1/readings", 400, "already signed other readings", json=readings(2))


def test_server_passes_on_no_devnet_call_and_limits_the_rate(live, node):
    def rpc(method, *params):
        return live.post("/rpc", json={"jsonrpc": "2.0", "id": 1, "method": method, "params": params}).json()

    assert rpc("eth_chainId") == {"jsonrpc": "2.0", "id": 1, "result": hex(node.chain_id)}
    for call in [
        ("anvil_setBalance", ANN, "0x1"),
        ("eth_call", {"to": ANN}),
        ("eth_getLogs", {}),
        ("eth_accounts",),
    ]:
        assert "only requests about its community" in rpc(*call)["error"]["message"]
    assert node.coin_balance(ANN) == 0

    live.kill()
    live.start("--rate", 0.2)
    assert [live.get("/openapi.json").status_code for _ in range(5)][-1] == 429


def test_schemathesis_finds_no_server_error(live):
    if not (uv := os.environ.get("UV") or shutil.which("uv")):
        pytest.skip("Schemathesis needs uv for an environment of its own, as Brownie pins an old Hypothesis")
    bid(live)
    clear(live)
    live.kill()
    live.start("--poll", 1)  # nothing more happens on the chain, and each pass would hold up the requests
    Path("schemathesis.toml").write_text(
        f'[parameters]\n"path.member" = "{ANN}"\n"path.round_id" = 1\n"query.seconds" = 0\n'
        "[phases.coverage]\nunexpected-methods = []\n"
    )
    command = [
        uv,
        "tool",
        "run",
        "--from",
        "schemathesis>=4,<5",
        "schemathesis",
        "run",
        f"{live.url}/openapi.json",
    ]
    flags = ["--checks", "not_a_server_error,response_schema_conformance", "--phases", "coverage,fuzzing"]
    flags += ["--max-examples", "10", "--seed", "1", "--exclude-path", "/events/live"]
    flags += ["--header", "Connection: close"]  # on a kept connection, each answer waits for a delayed ACK
    done = subprocess.run(
        [*command, *flags], capture_output=True, text=True, env=os.environ | {"NO_PROXY": "127.0.0.1"}
    )
    assert done.returncode == 0, done.stdout[-6_000:] + done.stderr[-1_000:]
    assert 'status="500"' not in live.get("/metrics").text


def test_dashboard_follows_a_round_on_a_phone_by_keyboard(live, page):
    from playwright.sync_api import expect

    expect.set_options(timeout=60_000)
    page.set_viewport_size({"width": 360, "height": 700})
    page.goto(live.url)
    expect(page.locator("#current-title")).to_have_text("Round 1: bidding")
    expect(page.get_by_role("timer")).to_contain_text("Bidding closes in 2")
    bid(live)
    expect(page.locator("#member-facts")).to_contain_text("Locked1.44 EUR")
    clear(live)
    expect(page.locator("[aria-current=step]")).to_have_text("Delivering")
    expect(page.get_by_role("img")).to_have_accessible_name(
        "Round 1: 2 kWh traded at prices from 0.06 to 0.06"
    )
    settle(live)
    expect(page.locator("#rounds tr").last).to_contain_text("1settledclean2.00.060")
    expect(page.locator("#bills")).to_have_text("12.00.00.05 EUR")

    assert page.locator("option").all_inner_texts() == ["<script>alert(1)</script>", "=1+1"]
    for _ in range(8):
        if page.evaluate("document.activeElement.id") != "member":
            page.keyboard.press("Tab")
    page.keyboard.press("ArrowDown")
    expect(page.locator("#member-facts")).to_contain_text("Free99.88 EUR")
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_schedule_round_runs_from_a_file_with_lines_signed_over_http(peerwatt, node):
    timetable = f'mechanism = "stackelberg"\n{HOURLY}[schedule]\nfile = "schedule.csv"\n'
    with Live(peerwatt, node, ("ann", "bob", "cat"), timetable) as live:
        live.reach_opening()
        start = (node.head().time // 3_600 + 1) * 3_600
        live.start()
        assert (
            "schedule.csv: no such file"
            in eventually(lambda: live.get("/health").json()["troubles"])["opening"]
        )
        lines = [f"{start},ann,3,0.3", f"{start},bob,-2,-0.2", f"{start},cat,-1,-0.1"]
        Path("new.csv").write_text("\n".join(["time,member,kwh,payment", *lines]))
        Path("new.csv").rename("schedule.csv")

        members = {name: live.member(name, ScheduleMember) for name in ("ann", "bob", "cat")}
        offers = {name: member.next_offer(wait=60) for name, member in members.items()}
        terms = {"start": members["ann"].read(*offers["ann"]).slots[0], "retail": 0.144, "feed_in": 0.058}
        terms |= {"sell_kwh": 3, "buy_kwh": 2, "collateral": 5, "readings_minutes": 10}
        for name in ("ann", "bob"):
            members[name].sign(*offers[name], Limits(**terms))
        with pytest.raises(DeclinedError, match="max_buy_price"):
            members["cat"].sign(*offers["cat"], Limits(**terms, max_buy_price=0.09))
        with pytest.raises(InputError, match="no round is open"):
            members["cat"].next_offer()
        clear(live)
        live.reach(live.record(1).timeline.end)
        for name, kwh in (("ann", 3), ("bob", -2)):
            members[name].post_readings(1, Key.development(f"{name}-meter"), [kwh])

        assert [member.result(1, wait=True).total for member in members.values()] == [0.2, -0.2, 0]
        assert live.get("/rounds/1/audit").json()["clean"]
