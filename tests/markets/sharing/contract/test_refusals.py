"""One test per revert that no cheat of `test_cheats.py` meets."""

import pytest

from peerwatt.chain.node.keys import sign_digest
from peerwatt.markets.sharing.contract.challenge import SignedChallenge
from peerwatt.markets.sharing.contract.mandates import REVOCATION, Mandate, mandate_call
from peerwatt.markets.sharing.contract.statement import held_digest, readings_of, sign_day
from peerwatt.markets.sharing.contract.terms import Entry
from tests.chain.community.village import address, key, meter, refused
from tests.markets.sharing.contract.weekend import START, WINDOW, Weekend

MARKETS = ["SharingMarket"]
BOB, DAN, DAY, HASH = address("bob"), address("dan"), 86_400, bytes(32)


@pytest.fixture
def weekend(village, tmp_path):
    return Weekend(village, tmp_path)


@pytest.fixture
def posted(weekend):
    return weekend.draw_up().post()


def refuses(village, error, name, call):
    with refused(error):
        village.send(name, call)


def dans(**fields):
    return Mandate(10**9, 0, WINDOW, START, 2**36, meter=meter("dan").address)._replace(**fields)


def test_a_mandate_needs_its_members_signature_once_and_the_registrys_meter(village):
    market, mandate = village.community.markets["SharingMarket"], dans()
    signature = sign_digest(key("dan"), mandate.digest(market, DAN, 0))
    for name in set(Mandate._fields) - {"given_at", "replaced_at"}:
        value = getattr(mandate, name)
        changed = mandate._replace(**{name: BOB if isinstance(value, str) else value + 1})
        refuses(village, "MandateNotSigned", "eve", mandate_call(market, DAN, changed, signature))
    village.send("eve", mandate_call(market, DAN, mandate, signature))
    refuses(village, "MandateNotSigned", "eve", mandate_call(market, DAN, mandate, signature))
    refuses(village, "MandateNotSigned", "eve", mandate_call(market, DAN, REVOCATION))
    refuses(village, "NotTheMembersMeter", "dan", mandate_call(market, DAN, dans(meter=DAN)))
    village.send("dan", village.registry.call("resign"))
    refuses(village, "NotEnrolled", "dan", mandate_call(market, DAN, mandate))


def test_the_auditor_needs_more_than_half_of_the_mandates_and_one_that_ran_out_can_be_struck(posted, village):
    market, veto = posted.market, posted.market.call("veto", 1)
    posted.mandate("cat", auditor=None)
    village.send("dan", mandate_call(market, DAN, dans(until=START + DAY)))
    refuses(village, "NotTheAuditor", "eve", veto)
    village.send("eve", mandate_call(market, DAN, REVOCATION), veto)
    refuses(village, "WrongStage", "eve", veto)


def test_terms_are_held_to_their_limits(weekend, village):
    good = weekend.draw_up().books.terms
    for changes in (
        {"day_slots": [], "rates": []},
        {"day_slots": [1] * 33, "rates": [HASH] * 33},
        {"groups": 0, "rates": []},
        {"groups": 9, "rates": [HASH] * 18},
        {"rates": [HASH]},
        {"window": 7 * DAY + 1},
        {"day_slots": [24, 0]},
        {"day_slots": [24, 26]},
        {"day_slots": [301, 1], "slot_seconds": 60},
    ):
        refuses(village, "BadPeriod", "operator", weekend.market.call("open", good._replace(**changes)))
    for mandates_by in (START + 2 * DAY - 1, village.now + DAY):
        refuses(
            village,
            "PeriodNotOver",
            "operator",
            weekend.market.call("open", good._replace(mandates_by=mandates_by)),
        )
    refuses(village, "NotTheOperator", "eve", weekend.market.call("open", good))


def test_a_void_period_is_replaced_once_and_by_the_same_time(weekend, village):
    again = weekend.draw_up().open().books.terms._replace(replaces=1)
    refuses(village, "NotTheOperator", "eve", weekend.market.call("abandon", 1))
    village.send("operator", weekend.market.call("abandon", 1))
    for changes in (
        {"start": START - DAY, "day_slots": [24] * 3, "rates": [HASH] * 3},
        {"day_slots": [24, 25]},
    ):
        refuses(
            village, "PeriodAlreadyPosted", "operator", weekend.market.call("open", again._replace(**changes))
        )
    village.send("operator", weekend.market.call("open", again))
    refuses(village, "PeriodAlreadyPosted", "operator", weekend.market.call("open", again))


def test_a_member_is_listed_once_and_credits_never_pass_debits(weekend, village):
    first, *rest = weekend.draw_up().open().books.entries
    weekend.send_entries([first])
    with refused("EntriesOutOfOrder"):
        weekend.send_entries([first])
    weekend.send_entries(rest)
    refuses(village, "Unbalanced", "operator", weekend.market.call("close", 1, 1))
    village.send("operator", weekend.market.call("close", 1, 0))
    refuses(village, "WrongStage", "operator", weekend.market.call("abandon", 1))


@pytest.mark.parametrize(
    "fault", [{"since": START + 2 * DAY}, {"until": START}, {"window": WINDOW + 1}, "late"]
)
def test_a_mandate_that_does_not_govern_the_period_neither_pays_nor_challenges(weekend, village, fault):
    weekend.draw_up()
    village.send("dan", mandate_call(weekend.market, DAN, dans(**({} if fault == "late" else fault))))
    village.wait_until(village.now + 1)
    (weekend if fault == "late" else weekend.draw_up()).open()
    with refused("NoMandate"):
        weekend.send_entries([Entry(DAN, 0, -1, HASH)])
    weekend.send_entries(weekend.books.entries)
    village.send("operator", weekend.market.call("close", 1, 0))
    refuses(village, "NoMandate", "dan", weekend.market.call("demand", 1, 0))


def test_only_the_mandate_that_stood_at_the_periods_start_governs_it(weekend, village):
    weekend.mandate("bob", cap=99)
    replaced = village.now
    village.wait_until(replaced + 3 * DAY)
    for start, wrong in ((START, 1), (replaced + 1, 0)):
        village.send("operator", weekend.market.call("open", weekend.terms(start=start, rates=[HASH] * 2)))
        with refused("NoMandate"):
            weekend.send_entries([Entry(BOB, wrong, -1, HASH)])
        weekend.send_entries([Entry(BOB, 1 - wrong, -1, HASH)])


def test_challenges_end_with_the_window_and_payment_waits_for_it_and_for_them(posted, village):
    market, record, pay = posted.market, posted.record, posted.market.call("pay", 1)
    refuses(village, "StillOpenToChallenge", "eve", pay)
    refuses(village, "NoSuchChallenge", "eve", market.call("uphold", 1, BOB))
    village.wait_until(record.object_by - 600)
    posted.member("bob").demand(1)
    refuses(village, "AlreadyChallenged", "bob", market.call("demand", 1, 0))
    village.wait_until(record.object_by + 1)
    refuses(village, "DeadlinePassed", "cat", market.call("demand", 1, 0))
    refuses(village, "DeadlinePassed", "cat", record.call("object", 0, 0, b""))
    refuses(village, "StillOpenToChallenge", "eve", pay)
    refuses(village, "DeadlineNotPassed", "eve", market.call("uphold", 1, BOB))
    posted.work()
    refuses(village, "StillOpenToChallenge", "eve", pay)
    village.wait_until(record.payable_after + 1)
    refuses(village, "DeadlinePassed", "bob", record.call("object", 0, 0, b""))
    village.wait_until(record.deadline + 1)
    refuses(village, "DeadlinePassed", "eve", pay)


def test_an_objection_names_a_day_of_the_period_and_a_true_receipt(posted, village):
    record, forged = (
        posted.record,
        sign_digest(key("bob"), held_digest(posted.market, BOB, posted.record.terms.day(0))),
    )
    refuses(village, "NoSuchDay", "bob", record.call("object", 0, 2, b""))
    refuses(village, "BadReceipt", "bob", record.call("object", 0, 0, forged))
    longer = record.terms._replace(day_slots=[24] * 3)
    refuses(village, "WrongTerms", "bob", posted.market.call("object", 1, longer, 0, 2, b""))


def test_a_demand_is_met_only_by_the_committed_rates_of_every_day(posted, village):
    record, (saturday, sunday) = posted.record, posted.books.rates
    posted.member("bob").demand(1)
    refuses(village, "NotCommitted", "operator", record.call("disclose", 1, saturday.salt, saturday.rates))
    village.send("operator", record.call("disclose", 0, saturday.salt, saturday.rates))
    refuses(village, "RatesNotDisclosed", "operator", posted.answer("bob"))
    village.send("operator", record.call("disclose", 1, sunday.salt, sunday.rates))
    refuses(village, "NoSuchChallenge", "operator", posted.answer("bob", 0))
    village.wait_until(record.challenges[BOB].answer_by + 1)
    refuses(village, "DeadlinePassed", "operator", posted.answer("bob"))


def test_a_refutation_opens_what_was_posted_and_signed(posted, village):
    posted.member("bob").object(1, 0)
    statement, (batch, _) = posted.statements[BOB], posted.record.place_of(BOB)
    other = statement.model_copy(update={"salt": HASH})
    swapped = [(bill, other.commitment()) for bill, _ in batch]
    short = readings_of(statement.days[0])[:13]
    for error, changes in (
        ("BatchMismatch", {"batch": swapped, "statement": other.to_abi()}),
        ("NotCommitted", {"statement": other.to_abi()}),
        ("NotCommitted", {"salt": HASH}),
        ("DayNotSigned", {"signature": statement.days[1][-64:]}),
        (
            "DayNotSigned",
            {
                "readings": short.tolist(),
                "signature": sign_day(posted.market, meter("bob"), BOB, posted.record.terms.day(0), short)[
                    -64:
                ],
            },
        ),
    ):
        refuses(village, error, "operator", posted.answer("bob", 0, **changes))
    village.send("operator", posted.answer("bob", 0))


@pytest.mark.parametrize("fault", [{"group": 1}, {"amounts": [-151_500_000, -101_500_000, -50_000_000]}])
def test_a_statement_has_a_group_of_the_terms_and_an_amount_for_each_day(weekend, village, fault):
    weekend.draw_up()
    weekend.statements[BOB] = weekend.statements[BOB].model_copy(update=fault)
    weekend.recommit().post().member("bob").demand(1)
    refuses(village, "NotCommitted", "operator", weekend.answer("bob"))


def test_only_a_debt_of_a_settled_period_is_collected_and_only_if_it_is_there(weekend, village):
    village.account("bob").withdraw()
    weekend.draw_up().post()
    refuses(village, "NothingOwed", "eve", weekend.market.call("collect", 1, BOB))
    weekend.pay()
    refuses(village, "NothingOwed", "eve", weekend.market.call("collect", 1, address("cat")))
    refuses(village, "StakeRefused", "eve", weekend.market.call("collect", 1, BOB))


def test_a_void_period_gives_back_its_locks_before_it_is_replaced(weekend, village):
    weekend.draw_up().open().send_entries(weekend.books.entries)
    village.send("operator", weekend.market.call("abandon", 1))
    again = weekend.market.call("open", weekend.books.terms._replace(replaces=1))
    refuses(village, "LocksNotReturned", "operator", again)
    village.send("operator", *weekend.record.exit_calls(village.now), again)


@pytest.mark.parametrize("day", [None, 0])
def test_anyone_sends_a_challenge_that_its_member_signed_and_only_once(posted, village, day):
    forged = SignedChallenge.sign(posted.record, key("eve"), 0, day).model_copy(update={"member": BOB})
    refuses(village, "ChallengeNotSigned", "eve", forged.call(posted.record))
    call = SignedChallenge.sign(posted.record, key("bob"), 0, day).call(posted.record)
    village.send("eve", call)
    assert list(posted.record.challenges) == [BOB]
    refuses(village, "AlreadyChallenged", "eve", call)
