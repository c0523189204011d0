"""What a house signs and claims when its feeds mislead it."""

import pytest

from peerwatt.markets.sharing.house_book import HouseBook
from peerwatt.markets.sharing.options import SharingOptions
from peerwatt.model.timeline import DAY
from peerwatt.readers.times.zones import parse_zone
from tests.markets.sharing.test_house import MIDNIGHT, settings

HOUSE, EVENING = settings("ann"), MIDNIGHT + 20 * 3_600


def day(change, followed=True):
    """The home feeds in 600 W until noon and then draws as much, beside an idle battery.

    Return its readings, its claim, and why its meter was doubted in the evening.
    """
    book, counters = HouseBook(followed_at=MIDNIGHT * followed), {"imported": 10.0, "exported": 20.0}
    for time in range(MIDNIGHT, MIDNIGHT + DAY + 1, 60):
        watts = -600 if time < MIDNIGHT + DAY / 2 else 600
        values = counters | {"power": watts, "battery_power": 0, "battery_charge": 20}
        for signal, value in (values | change(values)).items():
            if value is not None:
                book.note(HOUSE, time, signal, value)
        counters["imported" if watts > 0 else "exported"] += 0.01
        if time == EVENING:
            doubt = book.doubt()
    book.close_days(HOUSE, MIDNIGHT + DAY, 3_600, parse_zone("UTC"), SharingOptions.read({}))
    return book.readings[MIDNIGHT], sum(book.claims[MIDNIGHT]), doubt


@pytest.mark.parametrize("digits", [3, 1])
def test_counters_that_agree_with_the_power_are_signed_even_if_coarse(digits):
    wh, claim, doubt = day(lambda now: {each: round(now[each], digits) for each in ("imported", "exported")})
    assert wh == pytest.approx([600] * 12 + [-600] * 12, abs=100 if digits == 1 else 0)
    assert (claim > 0, doubt) == (True, "")


@pytest.mark.parametrize(
    "change",
    [
        lambda now: {each: now[each] * 1_000 for each in ("imported", "exported")},
        lambda now: {each: now[each] * 50 for each in ("imported", "exported")},
        lambda now: {"imported": now["exported"], "exported": now["imported"]},
        lambda now: {"power": now["power"] / 1_000},
        lambda now: {"power": -now["power"]},
    ],
    ids=["Wh", "too much, but below max_kw", "swapped", "kW", "sign"],
)
def test_a_meter_that_disagrees_with_itself_is_neither_followed_nor_signed(change, caplog):
    wh, claim, doubt = day(change)
    assert (wh, claim) == ([0] * 24, 0)
    assert "disagree" in doubt
    assert "2025-06-01 counts as empty" in caplog.text


@pytest.mark.parametrize(
    ("change", "followed"),
    [
        (lambda _: {"battery_power": None}, True),
        (lambda _: {"battery_power": 1_000}, True),
        (lambda _: {}, False),
    ],
)
def test_a_battery_that_is_unheard_or_misread_or_never_followed_claims_nothing(change, followed):
    assert day(change, followed)[:2] == ([600] * 12 + [-600] * 12, 0)


@pytest.mark.parametrize(("scale", "sound"), [(1, True), (-1, False), (0.001, False)])
def test_a_batterys_power_is_held_against_its_charge(scale, sound):
    book = HouseBook()
    for minute in range(60):
        for signal, value in {
            "power": minute,
            "battery_power": 900 * scale,
            "battery_charge": 90 - minute // 2,
        }.items():
            book.note(HOUSE, MIDNIGHT + 60 * minute, signal, value)
    assert book.doubt().startswith("the battery's power and charge disagree") != sound


def test_a_power_that_is_only_repeated_stops_counting():
    house, book = settings("ann"), HouseBook()
    house = house.model_copy(update={"meter": house.meter.model_copy(update={"imported": None})})
    for second in range(0, 7_200, 30):
        book.note(house, MIDNIGHT + second, "power", -3_600)
    assert sum(book.grid.bins.values()) == pytest.approx(300)
    assert "stand still" in book.doubt()
    book.note(house, MIDNIGHT + 7_200, "power", -3_599)
    assert not book.doubt()


def test_a_meter_may_rest_at_zero_until_the_batterys_power_changes():
    book = HouseBook()
    for second, watts, frozen in ((0, 400, False), (600, 400, False), (610, 900, True)):
        book.note(HOUSE, MIDNIGHT + second, "power", 0)
        book.note(HOUSE, MIDNIGHT + second, "battery_power", watts)
        assert bool(book.doubt()) == frozen
