"""The ABI's encoding with each type worked out once, which is some twenty times as fast as `eth_abi`.

It checks no ranges: the contracts do that. `test_codec.py` holds it against `eth_abi`.
"""

from collections.abc import Callable
from copy import copy
from functools import cache
from typing import NamedTuple

from peerwatt.chain.node.keys import to_address


class Codec(NamedTuple):
    """`size` is None for a dynamic type. `decode` takes the data and where the value starts."""

    size: int | None
    encode: Callable
    decode: Callable


class QuickEntry:
    """Stands in for an `abi.Entry`."""

    def __init__(self, entry):
        self.name, self.inputs, self.hash = entry.name, entry.inputs, entry.hash
        self._inputs, self._outputs = _struct(entry.inputs), _struct(entry.outputs)
        self._topics = _struct([each for each in entry.inputs if each.get("indexed")])
        self._data = _struct([each for each in entry.inputs if not each.get("indexed")])

    def encode(self, *args):
        return self._inputs.encode(args)

    def decode_call(self, data):
        return list(self._inputs.decode(data, 4).values())

    def decode_result(self, data):
        values = tuple(self._outputs.decode(data, 0).values())
        return values[0] if len(values) == 1 else values

    def decode_event(self, topics, data):
        return self._topics.decode(topics, 32) | self._data.decode(data, 0)


@cache
def quick(abi):
    other = copy(abi)
    other.functions = {name: QuickEntry(entry) for name, entry in abi.functions.items()}
    other.events = {topic: QuickEntry(entry) for topic, entry in abi.events.items()}
    return other


def _codec(parameter, kind):
    if kind.endswith("]"):
        inner, _, count = kind[:-1].rpartition("[")
        item = _codec(parameter, inner)
        return _sequence([item] * int(count)) if count else _list(item)
    if kind == "tuple":
        return _struct(parameter["components"])
    if kind == "bytes":
        return Codec(None, _encode_bytes, _decode_bytes)
    if kind == "string":
        return Codec(None, lambda text: _encode_bytes(text.encode()), lambda *at: _decode_bytes(*at).decode())
    if kind == "address":
        return Codec(
            32, lambda text: int(text, 16).to_bytes(32), lambda data, at: to_address(data[at + 12 : at + 32])
        )
    if kind.startswith("bytes"):
        length = int(kind[5:])
        return Codec(32, lambda value: value.ljust(32, b"\0"), lambda data, at: data[at : at + length])
    signed, cast = kind.startswith("int"), bool if kind == "bool" else int
    return Codec(
        32,
        lambda value: int(value).to_bytes(32, signed=signed),
        lambda data, at: cast(int.from_bytes(data[at : at + 32], signed=signed)),
    )


def _struct(parameters):
    """Takes a tuple or a dictionary, and gives a dictionary."""
    names = [each["name"] or str(place) for place, each in enumerate(parameters)]
    size, encode, decode = _sequence([_codec(each, each["type"]) for each in parameters])
    return Codec(
        size,
        lambda values: encode(values.values() if isinstance(values, dict) else values),
        lambda data, at: dict(zip(names, decode(data, at), strict=True)),
    )


def _sequence(codecs):
    head_size = sum(codec.size or 32 for codec in codecs)

    def encode(values):
        head, tail = [], b""
        for (size, encode_one, _), value in zip(codecs, values, strict=True):
            if size:
                head.append(encode_one(value))
            else:
                head.append((head_size + len(tail)).to_bytes(32))
                tail += encode_one(value)
        return b"".join(head) + tail

    def decode(data, start):
        values, at = [], start
        for size, _, decode_one in codecs:
            values.append(decode_one(data, at if size else start + _number(data, at)))
            at += size or 32
        return values

    return Codec(head_size if all(codec.size for codec in codecs) else None, encode, decode)


def _list(item):
    def encode(values):
        body = (
            b"".join(map(item.encode, values))
            if item.size
            else _sequence([item] * len(values)).encode(values)
        )
        return len(values).to_bytes(32) + body

    return Codec(None, encode, lambda data, at: _sequence([item] * _number(data, at)).decode(data, at + 32))


def _encode_bytes(value):
    return len(value).to_bytes(32) + value + bytes(-len(value) % 32)


def _decode_bytes(data, at):
    return data[at + 32 : at + 32 + _number(data, at)]


def _number(data, at):
    return int.from_bytes(data[at : at + 32])
