from pathlib import Path

import numpy as np
import pytest

HEADER = "slot,member,side,kwh,price\n"
BOOK = ["12,a,sell,3,0.06", "12,b,sell,2,0.13", "12,c,buy,2,0.14", "12,d,buy,2,0.1"]


def write(rows, name="bids.csv", header=HEADER):
    Path(name).write_text(header + "".join(f"{row}\n" for row in rows))
    return name


def payments(result):
    return {each["member"]: each["payment"] for each in result["slots"][0]["members"]}


@pytest.mark.quick
def test_one_seller_and_one_buyer_split_the_gain(peerwatt):
    bids = write(["a,sell,3,0.058", "b,buy,3,0.144"], header="member,side,kwh,price\n")
    (slot,) = peerwatt.json("clear", bids, "--mechanism", "uniform")["slots"]
    assert (slot["price"], slot["volume_kwh"], slot["welfare"], slot["subsidy"]) == (0.101, 3, 0.258, 0)
    assert [(each["kwh"], each["payment"]) for each in slot["members"]] == [(3, 0.303), (3, -0.303)]
    assert "3.000 kWh at 0.101" in peerwatt("clear", bids).out


def test_books_without_a_trade_are_ordinary(peerwatt):
    assert peerwatt.json("clear", write([]))["slots"] == []
    slots = peerwatt.json("clear", write(["1,a,sell,1,0.1", "2,a,sell,1,0.12", "2,b,buy,1,0.1"]))["slots"]
    assert [(slot["price"], slot["volume_kwh"], len(slot["members"])) for slot in slots] == [
        (None, 0, 1),
        (None, 0, 2),
    ]


def test_payments_follow_the_seed_and_the_history_but_not_the_order_of_rows(peerwatt):
    plain = payments(peerwatt.json("clear", write(BOOK)))
    assert payments(peerwatt.json("clear", write(BOOK[::-1]))) == plain
    assert payments(peerwatt.json("clear", write(BOOK), "--seed", 1)) != plain

    past = write(BOOK * 9, "past.csv")
    informed = payments(peerwatt.json("clear", "bids.csv", "--history", past))
    assert informed != plain
    write([*BOOK * 9, "13,a,sell,3,0.14"], past)
    assert payments(peerwatt.json("clear", "bids.csv", "--history", past)) == informed


def test_ten_thousand_bids_balance(peerwatt):
    rng = np.random.default_rng(0)
    rows = [
        f"1,m{n},{('buy', 'sell')[n % 2]},{rng.uniform(0.1, 5):.3f},{rng.uniform(0.06, 0.14):.4f}"
        for n in range(10_000)
    ]
    (slot,) = peerwatt.json("clear", write(rows))["slots"]
    assert sum(round(each["payment"] * 1e9) for each in slot["members"]) == 0
    assert sum(each["kwh"] for each in slot["members"]) == pytest.approx(2 * slot["volume_kwh"])


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("12,a,sell,1,0.1", "already bids"),
        ("12,e,sell,1,0.2", "above the ceiling"),
        ("12,e,sell,1,0.01", "below the floor"),
        ("12,e,sell,1,NaN", "price"),
        ("12,e,sell,0,0.1", "above zero"),
        ("12,e,buy,-1,0.1", "above zero"),
        ("12,e,lend,1,0.1", "buy or sell"),
    ],
)
def test_bad_bid_is_named_by_file_and_row(peerwatt, row, cause):
    message = peerwatt.refusal("clear", write([*BOOK, row]))
    assert "bids.csv, row 6" in message
    assert cause in message
