from random import Random

import pytest

from peerwatt.simulation.fees import Fees


def paid_bytes(data):
    return {chain: for_data for chain, (_, for_data) in Fees(0, 0, 1e9).coins(0, [data]).items()}


def test_rollups_charge_for_data_by_its_compressed_size():
    noise, zeros = paid_bytes(Random(1).randbytes(10_000)), paid_bytes(bytes(10_000))

    assert noise == pytest.approx({"ethereum": 0, "op_stack": 0.8365 * 10_110, "arbitrum": 10_110}, rel=0.01)
    assert max(zeros.values()) < 250
    assert paid_bytes(b"")["op_stack"] == 100
