"""What the oracle sends for members that have no coin, and where it stops."""

from pathlib import Path
from unittest.mock import patch

import pytest

from peerwatt import InputError, NodeError, SharingMember
from peerwatt.chain.community.signed_withdrawal import withdrawal_digest
from peerwatt.chain.node.contract import Call
from peerwatt.chain.node.keys import sign_digest
from peerwatt.markets.sharing.contract.challenge import SignedChallenge
from peerwatt.member.gateway import Gateway
from peerwatt.model.timeline import DAY
from peerwatt.oracle.desk import Desk
from peerwatt.oracle.oracle import Oracle
from peerwatt.oracle.withdrawals import WITHDRAWALS_A_DAY, relay_withdrawals, take_withdrawal
from tests.api.wrong_weekend import NOON_WH, SATURDAY, WEEKEND, post_a_wrong_weekend
from tests.end_to_end.live import Live, eventually, key

ANN, BOB = key("ann").address, key("bob").address
# Deploys a contract that loops for as long as it has gas.
GAS_EATER = bytes.fromhex("635b6000566000526004601cf3")


@pytest.fixture
def live(peerwatt, node):
    with Live(peerwatt, node, NOON_WH, WEEKEND) as deployed:
        yield deployed


def refuses(answer, cause):
    assert (answer.status_code, cause in answer.json()["detail"]) == (400, True), answer.text


@pytest.mark.quick
def test_withdrawals_are_relayed_within_limits(live, node, peerwatt):
    def signed(name="ann", signer=None, amount=10**9, to=BOB, deadline=2**39, nonce=0):
        digest = withdrawal_digest(live.community, key(name).address, amount, to, nonce, deadline)
        signature = f"0x{sign_digest(key(signer or name), digest).hex()}"
        return {
            "member": key(name).address,
            "amount": str(amount),
            "to": to,
            "deadline": deadline,
            "signature": signature,
        }

    eater = live.community.sender.send(key("owner"), Call(None, GAS_EATER, "deploy")).created
    live.start("--poll", 0.2)
    for cause, body in {
        "never been a member": signed("grid"),
        "amount is zero": signed(amount=0),
        "WithdrawalNotSigned": signed(signer="bob"),
        "WithdrawalExpired": signed(deadline=5),
        "InsufficientFunds": signed(amount=101 * 10**9),
        "does not take coins": signed(to=eater),
    }.items():
        refuses(live.post("/withdrawals", json=body), cause)
    assert live.post("/withdrawals", json=signed()).ok
    eventually(lambda: node.coin_balance(BOB) == 10**18)
    refuses(live.post("/withdrawals", json=signed()), "WithdrawalNotSigned")
    refuses(live.post("/withdrawals", json=signed() | {"to": ANN}), "WithdrawalNotSigned")

    ann = live.member("ann")
    assert [ann.withdraw(2, to=BOB), ann.withdraw(3, to=BOB)] == [2, 3]
    with pytest.raises(InputError, match="3 withdrawals a day"):
        ann.withdraw(1)
    live.reach(node.head().time + DAY + 1)
    assert "Withdrew 94.00" in peerwatt("withdraw", "--key", "dev:ann", "--server", live.url).out
    assert node.coin_balance(ANN) == 94 * 10**18


@pytest.mark.parametrize(
    ("arrives", "to", "between"), [(True, ANN, 0), (True, BOB, 0), (False, BOB, 0), (False, BOB, 5)]
)
def test_a_withdrawal_that_is_tried_again_after_a_lost_answer_is_made_once(live, node, arrives, to, between):
    request, ann = Gateway.request, live.start().member("ann")

    def lose_answer(*arguments):
        if arrives:
            request(*arguments)
        raise NodeError("cannot reach a server")

    with patch.object(Gateway, "request", lose_answer), pytest.raises(NodeError, match="not made twice"):
        ann.withdraw(2, to=to)
    eventually(lambda: ann.balance() == 100 - 2 * arrives)
    if between:
        ann.withdraw(between, to=to)

    assert (live.member("ann").withdraw(2, to=to), ann.balance()) == (2, 98 - between)
    assert (ann.withdraw(2, to=to), ann.balance()) == (2, 96 - between)


def test_a_withdrawal_that_is_signed_again_while_it_waits_counts_once(live):
    desk = Desk(live.community, key("operator"))
    for deadline in range(2**39, 2**39 + WITHDRAWALS_A_DAY + 1):
        signature = sign_digest(key("ann"), withdrawal_digest(live.community, ANN, 10**9, BOB, 0, deadline))
        take_withdrawal(desk, ANN, 10**9, BOB, deadline, signature)
    relay_withdrawals(Oracle(desk))
    assert live.node.coin_balance(BOB) == 10**18


def test_a_challenge_is_relayed_once_or_else_handed_to_another(live, node, peerwatt, monkeypatch):
    record = post_a_wrong_weekend(live)
    live.start("--poll", 0.2)

    def hand_in(signed):
        return live.post("/sharing/challenges", json=signed.model_dump())

    demand, objection = (SignedChallenge.sign(record, key("ann"), 0, day) for day in (None, 0))
    for forged in (
        demand.model_copy(update={"member": BOB}),
        objection.model_copy(update={"member": BOB}),
        objection.model_copy(update={"day": 1}),
    ):
        refuses(hand_in(forged), "ChallengeNotSigned")
    refuses(hand_in(SignedChallenge.sign(record, key("eve"), 0, None)), "has no mandate")
    ann = live.member("ann", SharingMember)
    ann.demand(1)
    eventually(lambda: ANN in live.record(1).turns)
    refuses(hand_in(demand), "AlreadyChallenged")
    ann.object(1, 0)
    eventually(lambda: live.record(1).debts[ANN])
    refuses(hand_in(objection), "AlreadyChallenged")
    assert live.get(f"/sharing/members/{ANN}/rounds/1").status_code == 401

    # This operator acknowledges the challenge, and sends nothing.
    monkeypatch.setattr("peerwatt.markets.sharing.client._CHALLENGE_PATIENCE", 0)
    monkeypatch.setattr("peerwatt.member.gateway.Gateway.request", lambda *_: {})
    held_back = peerwatt("object", 1, "--day", 1, "--key", "dev:bob", "--server", live.url, status=1).err
    (file,) = Path("state/challenges").iterdir()
    assert f"Give {file} to the auditor" in held_back
    assert "challenges round 1" in peerwatt.refusal("object", 2, "--send", file, "--key", "dev:eve")
    assert "must answer by" in peerwatt("object", 1, "--send", file, "--key", "dev:eve").out
    assert live.record(1).challenges[BOB].day == 1
    assert node.coin_balance(ANN) == node.coin_balance(BOB) == 0


def test_refused_readings_name_no_other_member(live):
    post_a_wrong_weekend(live)
    Path("timetable.toml").write_text(WEEKEND + "first_day = { Newcomer = 2025-07-01 }")
    request = live.start("--poll", 0.5).member("ann", SharingMember)._request(0)
    answer = live.post("/sharing/days", json=request | {"days": {SATURDAY: "00"}})
    assert "timetable has a fault" in answer.text
    assert "Newcomer" not in answer.text
