"""Damaged input is read or refused with an `InputError`, and nothing else happens.

`PEERWATT_FUZZ_SECONDS` keeps each test going for so long. Without it, each tries a fixed number of cases.
"""

import gzip
import itertools
import os
import random
import time
from contextlib import suppress
from types import SimpleNamespace

import numpy as np
import pytest
from cryptography.hazmat.primitives import hpke
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey
from eth_abi import encode
from eth_hash.auto import keccak

from peerwatt.chain.community.packing import Claim, Reader, pack_signed, unpack_signed
from peerwatt.chain.node.abi import abi_of, contract_error
from peerwatt.chain.node.keys import Key, sign_digest, signer_of
from peerwatt.markets.schedule.contract.offers import Offer
from peerwatt.markets.schedule.maths.lines import Line, Rules, needed_collateral
from peerwatt.markets.schedule.maths.penalty import Scoring
from peerwatt.markets.sealed_bid.contract.sealing import Bidder, SealedBid, pack_orders, unpack_orders
from peerwatt.model.delivery import GridPrices
from peerwatt.model.errors import InputError
from peerwatt.readers.meters.community import read_meters
from peerwatt.readers.meters.options import MeterOptions
from tests.readers.meters.test_standards import feed, stream
from tests.readers.tables.test_containers import TIDY, workbook, zipped

ANN = Key.development("ann")
SECRET = X25519PrivateKey.from_private_bytes(bytes(range(32)))
BIDDER = Bidder(SimpleNamespace(node=SimpleNamespace(chain_id=1), address=ANN.address), 7, ANN.address)
OPENING = bytes(range(16)) + pack_orders(np.array([3_000, -2_000]), np.array([60_000, 90_000]), 58_000)
WORDS = b'nan inf -1 1e999 99999999999999999999 0 " , ; < > & T25:61 +99:00 0000 9999 \xff \x00'.split()
METER_FILES = {
    "tidy.csv": TIDY.encode(),
    "counter.csv": b"Datum;Zaehlerstand [kWh]\n"
    + b"".join(b"30.03.2025 0%d:00;100%d,5\n" % (hour, hour) for hour in (0, 1, 3, 4, 5)),
    "power.csv": b"time,power (W)\n" + b"".join(b"%d,-40\n" % (1751328000 + 900 * k) for k in range(8)),
    "nem12.csv": "\n".join(["100,NEM12,202507020000,A,B", *stream("E1", "kWh", 1, quality="V")]).encode()
    + b"\n400,1,48,A,,\n900\n",
    "button.xml": feed().encode(),
    "book.xlsx": workbook(TIDY),
    "archive.zip": zipped({"a.csv": TIDY}),
    "tidy.csv.gz": gzip.compress(TIDY.encode(), mtime=0),
}


def damaged(data, cases):
    rng, seconds = random.Random(1), float(os.environ.get("PEERWATT_FUZZ_SECONDS", 0))
    until = time.monotonic() + seconds
    for case in itertools.count():
        if case >= cases and time.monotonic() > until:
            print(f"{case:,} cases")
            return
        changed = data
        for _ in range(rng.choice((1, 1, 2, 4))):
            at, size = rng.randrange(len(changed) + 1), rng.choice((0, 1, 1, 1, 2, 4, 32, len(data)))
            old = changed[at : at + size]
            new = (
                b"",
                old * 2,
                rng.randbytes(len(old)),
                bytes(len(old)),
                b"\xff" * len(old),
                b"9" * len(old),
            )
            changed = changed[:at] + rng.choice((*new, rng.choice(WORDS), b"\n")) + changed[at + size :]
        yield changed


def test_a_ciphertext_made_as_the_protocol_says_opens():
    suite = hpke.Suite(hpke.KEM.X25519, hpke.KDF.HKDF_SHA256, hpke.AEAD.CHACHA20_POLY1305)
    info = keccak(encode(["uint256", "address", "uint32", "address"], [1, ANN.address, 7, ANN.address]))
    ciphertext = suite.encrypt(OPENING, SECRET.public_key(), info)
    assert BIDDER.decrypt(ciphertext, BIDDER.commitment(OPENING), SECRET) == OPENING


def test_a_damaged_ciphertext_opens_to_nothing():
    ciphertext = BIDDER.encrypt(OPENING, SECRET.public_key().public_bytes_raw())
    for data in damaged(ciphertext, 1_000):
        opened = BIDDER.decrypt(data, BIDDER.commitment(OPENING), SECRET)
        assert opened == (OPENING if data == ciphertext else None)


@pytest.mark.parametrize("point", [0, 1, 2**255 - 20, 2**255 - 19, 2**255 - 18])
def test_a_key_of_low_order_is_refused_both_ways(point):
    """RFC 9180, section 7.1.4."""
    key = point.to_bytes(32, "little")
    assert BIDDER.decrypt(key + bytes(50), BIDDER.commitment(OPENING), SECRET) is None
    with pytest.raises(InputError, match="unusable key"):
        BIDDER.encrypt(OPENING, key)


def test_any_orders_and_numbers_read_as_whole_number_arithmetic_does():
    def signed(field):
        return (int.from_bytes(field) >> 1) * (-1 if field[-1] & 1 else 1)

    for data in damaged(OPENING[16:], 500):
        data = data[:18].ljust(18, b"\xff")
        quantities, prices = unpack_orders(data, -5)
        assert quantities.tolist() == [signed(data[:4]), signed(data[9:13])]
        assert prices.tolist() == [int.from_bytes(data[4:9]) - 5, int.from_bytes(data[13:]) - 5]
        assert unpack_signed(data[:16], 8).tolist() == [signed(data[:8]), signed(data[8:16])]


@pytest.mark.parametrize("size", [4, 5, 8])
def test_a_field_takes_every_number_that_the_contracts_read_from_it(size):
    largest = 2 ** (8 * size - 1) - 1
    assert pack_signed(np.array([-largest, largest]), size) == b"\xff" * (2 * size - 1) + b"\xfe"
    with pytest.raises(InputError, match="does not fit"):
        pack_signed(np.array([-largest - 1]), size)


def test_a_damaged_batch_of_bids_is_refused_or_read_to_its_last_byte():
    bids = [SealedBid(Claim(ANN.address, 5), bytes(32), ciphertext) for ciphertext in (bytes(82), b"")]
    read = 0
    for data in damaged(b"".join(bid.pack(bytes(64)) for bid in bids), 1_000):
        batch, records = Reader(data), []
        with suppress(InputError):
            while batch:
                start = batch.offset
                bid, signature = SealedBid.take(batch, 2)
                records.append((bid.pack(signature), data[start : batch.offset]))
        # Any kind but zero means that the bid is encrypted.
        assert all(ours == given[:32] + bytes([given[32] > 0]) + given[33:] for ours, given in records)
        read += len(records)
    assert read


@pytest.mark.parametrize("scoring", [Scoring.OFF, Scoring.LAST_DAY])
def test_a_damaged_line_is_refused_or_means_what_is_signed(scoring):
    wh = np.array([3_000, 0, -2_000])
    rules = Rules("test", GridPrices(np.full(3, 144_000), np.full(3, 58_000)), scoring)
    line = Line(wh, wh * 100_000, 10**9, wh if scoring else None)
    for data in damaged(Offer(ANN.address, line, bytes(64)).pack(), 500):
        with suppress(InputError):
            offer = Offer.unpack(data, rules, signed=True)
            again = Offer.unpack(offer.pack(), rules, signed=True)
            assert (len(offer.pack()), again.lock) == (len(data), offer.lock)
            assert pack_signed(again.line.payments, 8) == pack_signed(offer.line.payments, 8)
            assert needed_collateral(offer.line, rules.grid) >= -sum(offer.line.payments.tolist())


def test_a_damaged_signature_is_nobodys_or_anothers():
    signature = sign_digest(ANN, bytes(range(32)))
    for data in damaged(signature, 500):
        assert (signer_of(bytes(range(32)), data) == ANN.address) == (data == signature)


def test_any_revert_data_gives_a_message():
    entry = next(each for each in abi_of("WindMarket").errors.values() if each.name == "StakeRefused")
    for data in damaged(entry.hash[:4] + entry.encode(ANN.address, 1, entry.hash[:4]), 500):
        assert str(contract_error(data))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", METER_FILES)
def test_a_damaged_meter_file_is_refused_or_gives_whole_readings(name, tmp_path):
    path, options = tmp_path / name, MeterOptions()
    path.write_bytes(METER_FILES[name])
    assert read_meters([path], options).members
    for data in damaged(METER_FILES[name], 25):
        path.write_bytes(data)
        try:
            read = read_meters([path], options)
        except InputError:
            continue
        except BaseException as error:
            error.add_note(f"the file was {data!r}")
            raise
        for wh in (read.load_wh, read.pv_wh):
            assert (wh.shape, wh.dtype) == ((len(read.members), read.timeline.count), np.int64), data
            assert 0 <= wh.min() <= wh.max() < 2**31, data
