"""A contract wallet takes part through a server, and pays no gas."""

from pathlib import Path

import numpy as np
import pytest

from peerwatt import (
    ContractError,
    InputError,
    Limits,
    NodeError,
    Prosumer,
    Reserve,
    ScheduleMember,
    SharingMember,
    Wallet,
    WindPlan,
    WindProducer,
    WindProsumer,
)
from peerwatt.chain.community.funds import approval_digest
from peerwatt.chain.community.packing import NOTED
from peerwatt.chain.community.rounds import Stage
from peerwatt.chain.node.wallets import WALLET_GAS
from peerwatt.markets.schedule.games import answer_digest
from peerwatt.markets.sealed_bid import bidding
from peerwatt.oracle.desk import Desk
from peerwatt.oracle.oracle import Oracle
from peerwatt.oracle.reception import Reception
from peerwatt.oracle.wallets import CALLS_A_DAY
from tests.api.test_relaying import refuses
from tests.api.wrong_weekend import NOON_WH, WEEKEND, post_a_wrong_weekend
from tests.chain.community.wallets import MockWallet, signature_by
from tests.end_to_end.live import BUY, HOURLY, SELL, Live, eventually, key

METER = key("wallet-meter")


@pytest.fixture(autouse=True)
def _compiled_mocks(chain):
    pass


def unsigned_bid(record, wallet):
    return bidding.seal(record, wallet.address, np.array([1_000]), np.array([60_000]))[0].pack(NOTED)


def test_a_wallet_signs_in_bids_and_withdraws(peerwatt, node):
    with Live(peerwatt, node, ["bob"], f'mechanism = "uniform"\nprivate = true\n{HOURLY}') as live:
        wallet = MockWallet(live.community)
        live.reach_opening()
        record = live.start().await_stage(1, Stage.BIDDING)
        member, forger = (
            Prosumer.connect(live.url, each) for each in (wallet, Wallet(wallet.address, signature_by("eve")))
        )

        with pytest.raises(NodeError, match=r"cannot sign in .* not signed by"):
            forger._gateway.request("GET", "/me")
        assert member._gateway.request("GET", "/me")["account"] == wallet.address
        with pytest.raises(InputError, match="approval is not signed by"):
            forger.bid(1, [SELL])
        with pytest.raises(InputError, match="WithdrawalNotSigned"):
            forger.withdraw(1)
        for attempt in (
            lambda: member.deposit(1),
            lambda: member.bid(1, [SELL], encrypt=False),
            lambda: member.accept_meter(METER.address),
            member.leave,
        ):
            with pytest.raises(InputError, match="needs a transaction, and the wallet"):
                attempt()
        with pytest.raises(InputError, match="through a server"):
            Prosumer.connect("deployment.json", wallet)
        with pytest.raises(InputError, match="returned str; return bytes"):
            Prosumer.connect(live.url, Wallet(wallet.address, bytes.hex)).withdraw(2)

        assert member.bid(1, [SELL]).signature
        live.member("bob").bid(1, [BUY])
        live.reach(eventually(lambda: len(live.record(1).bids) == 2 and record).closes_at + 1)
        live.reach(live.await_stage(1, Stage.DELIVERING).timeline.end)
        member.post_readings(1, METER, [3])
        live.member("bob").post_readings(1, key("bob-meter"), [-2])
        live.await_payout(1)

        assert (member.result(1).total, node.coin_balance(wallet.address)) == (0.12, 0)
        # Its coins are no gas.
        assert (member.withdraw(50), member.withdraw()) == (50, 50.12)
        assert node.coin_balance(wallet.address) == 100_120 * 10**15


def test_the_server_notes_one_true_signature_of_a_member_in_a_round(peerwatt, node):
    with Live(peerwatt, node) as live:
        wallet, stranger = MockWallet(live.community), MockWallet(live.community, enrolled=False)
        live.reach_opening()
        record = live.start().await_stage(1, Stage.BIDDING)
        wallet.approve(record.market)
        first, second = unsigned_bid(record, wallet), unsigned_bid(record, wallet)

        def note(signed, sign=wallet.sign):
            signature = sign(record.signed_digest(signed))
            return live.post(
                "/rounds/1/signatures",
                json={"record": f"0x{signed.hex()}", "signature": f"0x{signature.hex()}"},
            )

        def hand_in(signed):
            return live.post("/rounds/1/bids", json={"record": f"0x{signed.hex()}"})

        refuses(hand_in(first), "not signed by")
        refuses(note(first, signature_by("eve")), "NotSignedByWallet")
        refuses(note(unsigned_bid(record, stranger)), "is no member")
        refuses(
            live.post("/rounds/1/signatures", json={"record": "0x00", "signature": "0x"}), "ends too early"
        )
        wallet.change(effort=WALLET_GAS)
        refuses(note(first), "NotSignedByWallet")
        wallet.change()

        eventually(lambda: note(first).json()["noted"])
        refuses(note(second), "one signature of a wallet in a round")
        refuses(hand_in(second), "not signed by")
        wallet.change("eve")
        assert hand_in(first).ok
        eventually(lambda: wallet.address in live.record(1).bids)
        live.reach(record.closes_at - 60)
        refuses(note(second), "closed for relayed bids")
        assert live.community.events.count("SignatureNoted") == 1


def test_a_wallet_that_changes_its_mind_costs_the_operator_a_bounded_amount(peerwatt, node):
    with Live(peerwatt, node) as live:
        community, wallet = live.community, MockWallet(live.community)
        live.reach_opening()
        record = live.start().await_stage(1, Stage.BIDDING)
        live.kill()
        oracle = Oracle(desk := Desk(community, key("operator")))
        reception, market = Reception(desk, 0, 0), record.market.address

        def sent():
            return int(node.request("eth_getTransactionCount", desk.key.address, "latest"), 16)

        def approve(deadline):
            signature = wallet.sign(approval_digest(community, wallet.address, market, deadline))
            reception.take_approval(wallet.address, market, deadline, signature)

        before = sent()
        for deadline in range(2**39, 2**39 + CALLS_A_DAY):
            approve(deadline)
            approve(deadline)
        with pytest.raises(InputError, match="10 wallet approvals a day"):
            approve(2**38)
        wallet.change(effort=WALLET_GAS)
        oracle.relay("approval", community.vault)
        assert (sent(), desk.inbox.get(None, "approval")) == (before, {})

        wallet.change()
        wallet.approve(record.market)
        signed = unsigned_bid(record, wallet)
        note = (record, signed, wallet.sign(record.signed_digest(signed)))
        assert [reception.take_signature(*note), reception.take_signature(*note)] == [False, False]
        wallet.change("eve")
        oracle.relay("note", community.registry)
        wallet.change()
        with pytest.raises(InputError, match="one signature of a wallet in a round"):
            reception.take_signature(*note)
        assert (sent(), desk.inbox.get(None, "note")) == (before, {})


@pytest.mark.parametrize("sheds_its_code", [False, True])
def test_a_wallet_that_takes_back_its_line_holds_up_nobody(peerwatt, node, sheds_its_code):
    timetable = f'mechanism = "stackelberg"\n{HOURLY}[schedule]\nfile = "schedule.csv"\n'
    with Live(peerwatt, node, ["bob"], timetable) as live:
        wallet = MockWallet(live.community)
        peerwatt("enrol", wallet.address, "--name", "wal", "--meter", METER.address)
        live.reach_opening()
        start = (node.head().time // 3_600 + 1) * 3_600
        Path("schedule.csv").write_text(f"time,member,kwh,payment\n{start},wal,2,0.2\n{start},bob,-2,-0.2\n")
        live.start()

        def sign(member):
            offer = member.next_offer(wait=60)
            terms = {"start": member.read(*offer).slots[0], "retail": 0.144, "feed_in": 0.058}
            member.sign(*offer, Limits(**terms, sell_kwh=2, buy_kwh=2, collateral=5, readings_minutes=10))

        def answer(sign):
            digest = answer_digest(live.community.markets["ScheduleMarket"], "0" * 64, [1.0])
            body = {"question": "0" * 64, "values": [1.0], "signature": f"0x{sign(digest).hex()}"}
            return member._gateway.request("POST", f"/game/{wallet.address}", body)

        member = ScheduleMember.connect(live.url, wallet)
        assert answer(wallet.sign) == {"question": None}
        with pytest.raises(InputError, match="answer is not signed by"):
            answer(signature_by("eve"))
        sign(member)
        wallet.change("eve")
        if sheds_its_code:
            node.request("anvil_setCode", wallet.address, "0x")
        sign(live.member("bob", ScheduleMember))
        live.reach(live.record(1).closes_at + 1)

        record = eventually(lambda: (each := live.record(1)).stage > Stage.CLEARING and each)
        assert {wallet.address, key("bob").address} <= record.locked().keys()


def test_a_wallet_and_a_key_offer_reserves_without_gas(peerwatt, node):
    wind = f'[wind]\nproducer = "{key("farm").address}"\nfarm_kw = 2\nprices = "wind.csv"\n'
    with Live(peerwatt, node, ["bob"], f'mechanism = "wind"\n{HOURLY}{wind}') as live:
        peerwatt("enrol", "dev:farm", "--as", "producer")
        wallet = MockWallet(live.community)
        live.reach_opening()
        start = (node.head().time // 3_600 + 1) * 3_600
        rows = [f"{start + 3_600 * hour},0.03,0.001\n" for hour in range(3)]
        Path("wind.csv").write_text("".join(["time,day_ahead_price,imbalance_price\n", *rows]))
        live.start()

        homes = [WindProsumer.connect(live.url, each) for each in (wallet, key("bob"))]
        for home in homes:
            home.offer(home.open_round(wait=60), [Reserve(side="down", kwh=0.5, price=0.06)])
            assert (home.locked(), node.coin_balance(home.address)) == (0.03, 0)
            with pytest.raises(InputError, match="no round is open"):
                home.open_round()
        live.reach(live.record(1).closes_at + 1)
        with pytest.raises(InputError, match="a plan needs a transaction"):
            WindProducer.connect(live.url, wallet).post_plan(1, [1], WindPlan((1,), (0.03,), (0.03,)))


def test_a_wallet_gives_a_mandate_checks_its_statement_and_challenges_it(peerwatt, node):
    with Live(peerwatt, node, NOON_WH, WEEKEND) as live:
        wallet = MockWallet(live.community)
        post_a_wrong_weekend(live, wallet)
        live.start("--poll", 0.2)
        member, forger = (
            SharingMember.connect(live.url, each)
            for each in (wallet, Wallet(wallet.address, signature_by("eve")))
        )
        mandate = {"cap": 7, "retail": 0.144, "feed_in": 0.058, "window_hours": 1}

        with pytest.raises(InputError, match="request is not signed by"):
            forger._gateway.request("POST", "/sharing/rounds/1/papers", forger._request(1))
        with pytest.raises(ContractError, match="ChallengeNotSigned"):
            forger.demand(1)
        assert not member.check(1).problems
        member.demand(1)
        eventually(lambda: wallet.address in live.record(1).turns)
        member.object(1, 0)
        assert wallet.address in live.record(1).challengers
        member.give_mandate(**mandate)
        with pytest.raises(InputError, match="mandate is not signed by"):
            forger.give_mandate(**mandate)
        assert live.community.markets["SharingMarket"].read("mandateCount", wallet.address) == 2
        with pytest.raises(InputError, match="needs a transaction"):
            member.finish(1)
