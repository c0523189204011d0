"""A released market takes neither relayed wind offers, nor a wallet's signature, nor a bid that names its terms."""

from contextlib import chdir

import numpy as np
import pytest

from peerwatt import InputError, Key, Reserve, WindProsumer
from peerwatt.markets.wind.contract.calls import signed_offers
from peerwatt.markets.wind.maths.book import Offers
from peerwatt.oracle.desk import Desk
from peerwatt.oracle.wallets import take_note
from tests.api.phone import Phone
from tests.promises.community import serve, stored_chain
from tests.promises.rounds import _open

FAY = Key.development("fay")


def test_members_of_released_markets_join_as_they_did(release, page):
    with chdir(release / "community"), stored_chain() as node:
        _open(node, 3)
        with serve(node, "agv.toml") as server:
            fay = WindProsumer.connect(server.url, FAY)
            record = fay._record(fay.open_round())
            ones = np.ones((1, record.timeline.count), np.int64)
            signed = signed_offers(
                record, FAY, Offers(up_wh=ones, up_limit=ones, down_wh=ones, down_limit=ones)
            )
            with pytest.raises(InputError, match="takes no relayed offers"):
                fay._gateway.hand_in(record.id, signed)
            with pytest.raises(InputError, match="before contract wallets could sign"):
                take_note(
                    Desk(fay._community, Key.development("operator")), record, FAY.address, bytes(32), b""
                )
            fay.offer(record.id, [Reserve(side="down", kwh=2, price=0.09)])
            assert list(fay._record(record.id).offers) == [FAY.address]

            phone = Phone(page)
            phone.install_wallet(Key.development("cat"), node)
            page.goto(f"{server.url}/home/#bid")
            phone.press("Use my browser's wallet")
            phone.fill(kwh=1, price=0.1)
            phone.press("Sign the bid")
            phone.sees("Your bid is on the chain")
