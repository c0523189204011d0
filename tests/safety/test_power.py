"""The owner takes the operator's place, and the operator draws on the backers."""

from dataclasses import replace
from functools import partial

import pytest

from peerwatt.chain.community.connection import PROSUMER, Community
from peerwatt.chain.community.founding import _create
from peerwatt.chain.community.offices import auditor_of, coming_changes
from peerwatt.chain.node.abi import abi_of
from peerwatt.chain.node.contract import Contract
from peerwatt.chain.node.keys import ZERO_ADDRESS
from peerwatt.chain.node.sender import Sender
from peerwatt.member.account import Account
from peerwatt.model.errors import InputError
from peerwatt.model.timeline import DAY
from tests.chain.community.village import address, key, refused
from tests.markets.sealed_bid.contract.auction import Auction
from tests.markets.wind.contract.wind_day import RULES, WindDay, market_of, terms_for

WEEK, UNIT = 7 * DAY, 10**9


def appoint(village, office, name):
    village.send("owner", village.registry.call(f"set{office}", (name and address(name)) or ZERO_ADDRESS))


def test_the_owner_cannot_make_itself_operator_at_once(either):
    appoint(either, "Operator", "owner")
    opening = market_of(either).call("open", terms_for(either).to_abi())

    if either.is_released:
        either.send("owner", opening)
        return
    with refused("NotTheOperator"):
        either.send("owner", opening)
    (change,) = coming_changes(either.registry)
    assert change == ("operator", address("owner"), pytest.approx(either.now + WEEK, abs=5))
    either.wait_until(change.takes_effect - 60)
    assert either.registry.read("operator") == address("operator")
    either.assert_everyone_withdraws_everything()
    either.wait_until(change.takes_effect)
    assert (either.registry.read("operator"), coming_changes(either.registry)) == (address("owner"), [])


def test_each_change_waits_its_own_week_and_can_be_called_off(current):
    appoint(current, "Operator", "eve")
    current.wait_until(current.now + WEEK - 60)
    appoint(current, "Operator", "owner")
    current.wait_until(current.now + WEEK - 60)
    assert current.registry.read("operator") == address("operator")

    appoint(current, "Operator", "operator")
    current.wait_until(current.now + WEEK)
    assert (current.registry.read("operator"), coming_changes(current.registry)) == (address("operator"), [])


def test_the_auditor_stays_for_a_week_and_is_no_party(audited):
    for name in ("ann", "operator"):
        with refused("AuditorMustBeIndependent"):
            appoint(audited, "Auditor", name)
    with refused("AuditorMustBeIndependent"):
        appoint(audited, "Operator", "auditor")
    with refused("Unauthorized"):
        audited.send("eve", audited.registry.call("setAuditor", address("eve")))
    appoint(audited, "Operator", "eve")
    for error, name in (("AuditorMustBeIndependent", "auditor"), ("OperatorCannotBeMember", "eve")):
        with refused(error):
            audited.send(
                "owner", audited.registry.call("enrol", [(address(name), address(name), 0, PROSUMER)])
            )

    appoint(audited, "Auditor", None)
    assert auditor_of(audited.registry) == address("auditor")
    audited.wait_until(audited.now + WEEK)
    assert auditor_of(audited.registry) is None


def test_the_pace_is_fixed_once_anything_is_at_stake(current):
    with refused("AlreadyFounded"):
        current.send("owner", current.registry.call("setPace", (1, 1)))

    create = partial(_create, Sender(current.node), key("owner"))
    registry = Contract(
        current.node,
        abi_of("Registry"),
        create("Registry", create("Vault", ZERO_ADDRESS), address("operator")),
    )
    assert registry.read("pace") == {"stage": 300, "readings": 3_600}
    for error, name, pace in (
        ("Unauthorized", "eve", (1, 1)),
        ("BadPace", "owner", (0, 1)),
        ("BadPace", "owner", (1, 0)),
    ):
        with refused(error):
            current.send(name, registry.call("setPace", pace))


def test_nobody_pays_into_a_vault_whose_owner_could_still_change_everything_at_once(current):
    vault = _create(Sender(current.node), key("owner"), "Vault", ZERO_ADDRESS)
    unfounded = Community(
        current.community.sender, current.community.deployment.model_copy(update={"vault": vault})
    )

    with pytest.raises(InputError, match="has not named"):
        Account(unfounded, key("grid")).deposit(1)


def drain(village, price):
    """The operator has the grid buy a friendly farm's 20 kWh at this price."""
    day = WindDay(village, day_ahead=price, rules=replace(RULES, price_floor=0, price_cap=price))
    day.close().plan(quantity=10_000, sell=0, buy=0).rank().pass_delivery().report(
        10_000, price
    ).match().settle()
    return -day.release()["grid"] / UNIT


def test_without_a_limit_a_wind_round_takes_what_it_likes_of_the_grid_account(either):
    assert drain(either, 4_000_000) == 80


def test_with_a_limit_it_takes_that_much_a_day(current, command):
    assert command(current).json("backing", "--key", "dev:grid", "--per-day", 3)["lockable"] == 3

    with refused("StakeRefused"):
        drain(current, 4_000_000)
    assert drain(current, 150_000) == 3
    with refused("StakeRefused"):
        drain(current, 50_000)
    current.wait_until(current.now + DAY)
    assert drain(current, 150_000) == 6

    assert current.account("grid").withdraw(50) == 50
    assert command(current).json("backing", "--key", "dev:grid", "--no-limit") == {
        "per_day": None,
        "free": 44,
        "lockable": 44,
    }


def test_a_limit_outlasts_a_change_of_roles_and_a_new_limit_forgets_nothing(current):
    def lockable():
        return current.vault.read(
            "lockable", address("ann"), current.community.markets["SealedBidMarket"].address
        )

    current.send("ann", current.vault.call("setLimit", 2 * UNIT))
    current.send("owner", current.registry.call("amend", address("ann"), 0, 0x7F))
    first = Auction(current, mechanism="uniform")
    first.commit("ann", first.seal("ann", 1_000, 60_000, collateral=2 * UNIT))
    current.send("ann", current.vault.call("setLimit", 3 * UNIT))

    assert lockable() == pytest.approx(UNIT, rel=0.001)
    second = Auction(current, mechanism="uniform")
    with refused("BeyondTheLimit"):
        second.commit("ann", second.seal("ann", 1_000, 60_000, collateral=2 * UNIT))
    current.send("ann", current.vault.call("setApproval", second.market.address, False))
    assert lockable() == 0


def test_each_payout_is_an_event(either):
    Auction(either, mechanism="uniform").cleared().settle()

    paid = {each["account"]: each["amount"] for each in either.community.events.named("Paid")}

    assert paid == ({} if either.is_released else either.community.round(1).paid)
    assert either.is_released or len(paid) == 5


def test_commands_tell_of_a_coming_change_and_of_a_backer_without_a_limit(current, command):
    peerwatt = command(current)
    assert "becomes the auditor" in peerwatt("admin", "auditor", "dev:auditor").out
    assert "backs the markets" in peerwatt.refusal("admin", "auditor", "dev:grid")

    assert f"{address('auditor')} becomes the auditor" in peerwatt("status").out
    assert "becomes the auditor" in peerwatt("watch", "--once", status=1).out
    assert "backs no market" in peerwatt.refusal("backing", "--per-day", 5, "--key", "dev:bob")
    assert "peerwatt backing" in peerwatt("deposit", 1, "--key", "dev:grid").err
    assert peerwatt("deposit", 1, "--key", "dev:ann").err == ""
    assert "There is no auditor" in peerwatt("admin", "auditor", "none").out


def test_a_released_community_is_told_what_it_lacks(released, command):
    peerwatt = command(released)
    assert "version 1" in peerwatt.refusal("admin", "auditor", "dev:auditor")
    assert "version 1" in peerwatt.refusal("backing", "--key", "dev:grid", "--per-day", 1)
    assert peerwatt.json("status")["version"] == 1


def test_a_released_community_moves_with_its_members_and_all_its_money(released, command):
    old, peerwatt, new = released, command(released), ("--deployment", "new/deployment.json")
    peerwatt("admin", "remove", "dev:dan")
    peerwatt("admin", "pause")

    peerwatt("deploy", "--rpc", old.node.url, "--auditor", "dev:auditor", *new)
    peerwatt("enrol", "--from", "deployment.json", *new)
    peerwatt("withdraw", "--key", "dev:ann")
    peerwatt("deposit", 100, "--key", "dev:ann", *new)

    status = peerwatt.json("status", "dev:ann", *new)
    assert (status["version"], status["members"], status["auditor"]) == (2, 4, address("auditor"))
    assert (status["account"]["member"], status["account"]["free"], old.balance("ann")) == (True, 100, 0)
