"""A live community shares a week through the commands: `serve`, mandates without gas, checks and a veto."""

from datetime import datetime, timedelta
from pathlib import Path

from peerwatt import Order
from peerwatt.chain.community.kinds import market_kinds
from peerwatt.chain.community.rounds import Stage
from peerwatt.member.account import connect
from tests.end_to_end.live import Live, eventually, key
from tests.end_to_end.test_manual import blocks, commands

OLD = {name: kind for name, kind in market_kinds().items() if name != "SharingMarket"}
NOON = {"ann": 3, "bob": -2, "cat": -2}
TARIFF = ["--retail", 0.144, "--feed-in", 0.058]
FROM_FILES = """mechanism = "sharing"
timezone = "Europe/Vienna"
[sharing]
period = "week"
since = "2025-10-20"
meter_key = "dev:metering"
repost = []
[sharing.meters]
files = ["{}"]
"""


def write_readings(name, noon, first="2025-10-20T00:00+02:00", hours=169):
    times = [datetime.fromisoformat(first) + timedelta(hours=hour) for hour in range(hours)]
    rows = [
        f"{time.isoformat()},{member},{max(-kwh, 0) * (time.hour == 12)},{max(kwh, 0) * (time.hour == 12)}"
        for member, kwh in noon.items()
        for time in times
    ]
    Path(name).write_text("\n".join(["time,member,import_kwh,export_kwh", *rows]))


def test_the_operator_bills_a_week_from_the_grid_operators_file(peerwatt, node):
    write_readings("week.csv", {name.replace("cat", "Kat"): kwh for name, kwh in NOON.items()})
    write_readings("truth.csv", NOON | {"bob": -1})
    Path("agreed.toml").write_text(FROM_FILES.format("truth.csv"))
    with Live(peerwatt, node, ["dan"], FROM_FILES.format("week.csv")) as live:
        peerwatt("admin", "remove", "dev:dan")
        for name in NOON:
            peerwatt("enrol", f"dev:{name}", "--meter", "dev:metering")
            peerwatt("deposit", 10, "--to", f"dev:{name}", "--key", "dev:owner")
        live.start()

        def member(name, *command, **expected):
            return peerwatt(*command, "--key", f"dev:{name}", "--server", live.url, **expected).out

        for name in NOON:
            assert "from 2025-10-20 00:00" in member(name, "mandate", 20, *TARIFF, "--auditor", "dev:eve")
            assert node.coin_balance(key(name).address) == 0
        live.reach(node.head().time + 5)
        own = ["truth.csv", "--member", "bob", "--meter-key", "dev:metering"]
        assert "from the grid operator's files" in member("bob", "hand-in", *own, status=1)
        live.reach(node.head().time + 121 * 3_600)
        eventually(lambda: "nothing of 'cat', and no member is called 'Kat'" in live.get("/health").text)
        write_readings("mended.csv", NOON)
        Path("mended.csv").replace("week.csv")
        record = live.await_stage(1, Stage.CLEARING)

        assert record.terms.day_slots == [24] * 6 + [25]
        assert "7 of 7 days" in member("bob", "check", "--meters", "week.csv", "--member", "bob")
        assert "-2000 Wh are signed" in member(
            "bob", "check", "--meters", "truth.csv", "--member", "bob", status=1
        )
        assert "follows from" in member("eve", "review", "timetable.toml")
        assert "not as filed" in member("eve", "review", "agreed.toml", status=1)
        shown = live.get("/rounds/1").json()
        assert (shown["participants"], shown["publishes_energy"]) == (3, False)
        assert datetime.fromisoformat(shown["stage_ends"]).timestamp() == record.object_by
        assert {"objections", "private"} <= set(peerwatt("status", "dev:bob").out.split())
        Path("deployment.members.json").rename("names.json")
        assert "deployment.members.json" in peerwatt.refusal(
            "review", "agreed.toml", "--key", "dev:eve", "--server", live.url, "--rpc", node.url
        )
        Path("names.json").rename("deployment.members.json")

        live.reach(record.payable_after + 1)
        live.await_payout(1)
        assert peerwatt.json("status", "dev:bob")["account"]["free"] == 10 - 7 * 0.1515
        assert peerwatt.json("audit")["failures"] == 0
        assert "revoked" in member("bob", "mandate", "--revoke")

        peerwatt("admin", "remove", "dev:cat")
        write_readings("mended.csv", NOON, hours=169 + 168)
        Path("mended.csv").replace("week.csv")
        # A step is shorter than the day that the oracle has for posting.
        eventually(lambda: live.record(2) or live.reach(node.head().time + 6 * 3_600))
        amounts = live.await_stage(2, Stage.CLEARING).entries
        assert (amounts[key("cat").address].amount, amounts[key("bob").address].amount) == (
            0,
            -7 * 202_000_000,
        )


def test_a_community_adds_the_contract_and_shares_what_an_auction_left(peerwatt, node, monkeypatch):
    timetable = 'rehearse_from = "2025-06-01"\n[sharing]\nenabled = true\nperiod = "day"\n'
    write_readings("day.csv", {"ann": 3, "bob": -2}, "2025-06-01T00:00Z", 24)
    with monkeypatch.context() as released:
        released.setattr("peerwatt.chain.community.founding.market_kinds", lambda: OLD)
        live = Live(peerwatt, node, timetable=timetable)
    assert "add-markets" in peerwatt.refusal("mandate", 5, *TARIFF, "--key", "dev:ann")
    assert "add-markets" in peerwatt.refusal("oracle", "timetable.toml")
    before = Path("deployment.json").read_text()
    assert "SharingMarket" in peerwatt("admin", "add-markets").out
    assert "already" in peerwatt("admin", "add-markets").out
    peerwatt("deposit", 1, "--key", "dev:operator")
    after = Path("deployment.json").read_text()
    for name in ("ann", "bob"):
        peerwatt("mandate", 56, *TARIFF, "--since", "2025-06-01", "--key", f"dev:{name}")
        # An index that has run on without the new contract catches up with it.
        Path("deployment.json").write_text(before)
        assert peerwatt.json("status", f"dev:{name}")["account"]["free"] == 100
        Path("deployment.json").write_text(after)
    live.community = connect(Path("deployment.json").resolve(), "test").community

    with live.start():
        for name, side, price in (("ann", "sell", 0.06), ("bob", "buy", 0.14)):
            member = live.member(name)
            member.bid(member.open_round(wait=60), [Order(side=side, kwh=0.5, price=price, slot=12)])
        live.reach(eventually(lambda: len((record := live.record(1)).bids) == 2 and record).closes_at + 1)
        live.await_stage(1, Stage.DELIVERING)
        flags = {name: ["--key", f"dev:{name}", "--server", live.url] for name in ("ann", "bob")}
        assert (
            "has not ended" in peerwatt("hand-in", "day.csv", "--member", "ann", *flags["ann"], status=1).out
        )
        for name, kwh in (("ann", 3), ("bob", -2)):
            peerwatt("readings", 1, *[0] * 12, kwh, *[0] * 11, *flags[name])
        live.await_payout(1)
        for name in flags:
            assert "receipts for 1 day" in peerwatt("hand-in", "day.csv", "--member", name, *flags[name]).out
        period = eventually(
            lambda: next(
                (r for n in (2, 3) if (r := live.record(n)) and r.mechanism == "sharing" and r.operator), None
            )
        )

        found = peerwatt.json("check", "--meters", "day.csv", "--member", "bob", *flags["bob"])
        assert (found["bought_kwh"], found["amount"], found["problems"]) == (1.5, -0.1515, [])
        assert "operator" in peerwatt("object", period.id, "--demand", *flags["bob"]).out
        eventually(lambda: live.record(period.id).turns)
        live.kill()
        live.reach(period.payable_after + 1)
        assert "settled" in peerwatt("object", period.id, "--finish", "--key", "dev:ann").out


def test_the_guide_from_a_mandate_to_the_auditors_review(peerwatt, node):
    write_readings("june.csv", {"ann": 3, "bob": -2}, "2025-06-01T00:00+02:00", 720)
    with Live(peerwatt, node, ["ann"], blocks("docs/sharing.md", "toml")[0]).start() as live:
        for command in commands("docs/sharing.md"):
            if command[0] == "check":
                live.reach(node.head().time + 5)
                live.await_stage(1, Stage.CLEARING)
            assert peerwatt(*(each.replace("http://127.0.0.1:8000", live.url) for each in command)).out
