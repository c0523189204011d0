import random

import pytest

from peerwatt.chain.node.abi import abi_of, artifacts
from tests.stateful.codec import quick


def sample(parameter, kind, rng):
    if kind.endswith("]"):
        inner, _, count = kind[:-1].rpartition("[")
        return [sample(parameter, inner, rng) for _ in range(int(count or rng.randrange(3)))]
    if kind == "tuple":
        return tuple(sample(each, each["type"], rng) for each in parameter["components"])
    if kind.startswith("bytes"):
        return rng.randbytes(int(kind[5:] or rng.randrange(70)))
    if "int" in kind:
        bits = int(kind.partition("int")[2])
        return rng.getrandbits(bits) - (2 ** (bits - 1) if kind.startswith("int") else 0)
    return {"string": "agv/2", "bool": rng.random() < 0.5, "address": f"0x{rng.randbytes(20).hex()}"}[kind]


@pytest.mark.parametrize("contract", sorted(artifacts()))
def test_the_quick_codec_agrees_with_eth_abi(contract):
    abi, rng = abi_of(contract), random.Random(1)
    for name, entry in abi.functions.items():
        args = [sample(each, each["type"], rng) for each in entry.inputs]
        data, ours = entry.encode(*args), quick(abi).functions[name]
        assert ours.encode(*args) == data
        assert ours.encode(*ours.decode_call(bytes(4) + data)) == data
