import pytest

from peerwatt.markets.sealed_bid.files import read_bids
from peerwatt.model.errors import InputError

BIDS = "slot,member,side,kwh,price\n1,007,sell,1.5,0.08\n1,b,buy,2,0.12\n"


@pytest.mark.parametrize(
    "content",
    [
        BIDS,
        BIDS.replace(",", ";").replace(".", ",").encode("utf-16"),
        "Orders\n\nPrice (ct/kWh),Side,Member,Energy (Wh),Slot\n8,SELL,007,1500,1\n\n12, Buy ,b,2000,1\n",
    ],
)
def test_bids_are_read_in_whole_units_however_they_were_saved(save, content):
    bids = read_bids(save(content))
    assert (bids.slots, bids.members) == (("1", "1"), ("007", "b"))
    assert (bids.quantity.tolist(), bids.price.tolist()) == ([1500, -2000], [80_000, 120_000])


def test_two_spellings_of_one_instant_are_one_slot(save):
    text = BIDS.replace("\n1,007", "\n2025-07-01T02:00+02:00,007").replace("\n1,b", "\n2025-07-01 00:00Z,b")
    assert read_bids(save(text)).slots == ("2025-07-01T02:00+02:00",) * 2


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("buy", "take", "row 3: side is 'take'; write buy or sell"),
        ("1.5", "-1.5", "row 2.*above zero"),
        ("1.5", "nan", "row 2.*give a number"),
        ("0.12", "12", "row 3.*above the ceiling"),
        ("0.08", "0.01", "row 2.*below the floor"),
        (",b,", ",007,", "row 3.*already bids.*row 2"),
        ("member", "who", "no column 'member'"),
    ],
)
def test_a_faulty_bid_is_refused_with_its_row(save, old, new, cause):
    with pytest.raises(InputError, match=cause):
        read_bids(save(BIDS.replace(old, new)), floor=58_000, ceiling=144_000)


def test_a_history_may_hold_two_bids_of_one_member(save):
    assert read_bids(save(BIDS.replace(",b,", ",007,")), history=True).members == ("007", "007")
