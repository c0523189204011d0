"""Many views in one `eth_call`, as creation code that returns their answers in a row."""

from functools import lru_cache

_PUSH0, _PUSH2, _PUSH20, _PUSH32 = b"\x5f", b"\x61", b"\x73", b"\x7f"
_BALANCE, _POP, _MSTORE, _GAS, _RETURN, _STATICCALL = b"\x31", b"\x50", b"\x52", b"\x5a", b"\xf3", b"\xfa"
_FIRST = 64
"""Memory below this holds each call's data."""


def probe(wire, holder, views):
    """Return the coins of `holder`, and the raw answer of each view.

    A view is a contract, a function, how many words it returns, and at most one argument.
    """
    code, at, spans = [_PUSH20, bytes.fromhex(holder[2:]), _BALANCE, _push(_FIRST), _MSTORE], _FIRST + 32, []
    for contract, function, words, *args in views:
        code += (_push(32 * words), _push(at), _ask(contract, function, *args))
        spans.append(slice(at - _FIRST, (at := at + 32 * words) - _FIRST))
    code += (_push(at - _FIRST), _push(_FIRST), _RETURN)
    answer = bytes.fromhex(wire.result("eth_call", {"data": f"0x{b''.join(code).hex()}"}, "latest")[2:])
    return int.from_bytes(answer[:32]), [answer[span] for span in spans]


@lru_cache(maxsize=256)
def _ask(contract, function, *args):
    data = contract.call(function, *args).data.ljust(64, b"\0")
    store = _PUSH32 + data[:32] + _PUSH0 + _MSTORE + _PUSH32 + data[32:] + _push(32) + _MSTORE
    target = _PUSH20 + bytes.fromhex(contract.address[2:])
    return store + _push(36) + _PUSH0 + target + _GAS + _STATICCALL + _POP


def _push(number):
    return _PUSH2 + number.to_bytes(2)
