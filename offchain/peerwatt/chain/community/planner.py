"""Learns how large a transaction a chain takes, from those that it refuses."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from peerwatt.chain.community.pile import SHARES
from peerwatt.chain.node.contract import Call
from peerwatt.chain.node.sender import TooLargeError

_STEP = 0.7
_LEAST = 0.001


class Planner:
    def __init__(self, sync: Callable[[], object]) -> None:
        self._sync, self._shares = sync, (1.0, 1.0)

    @contextmanager
    def splitting(self, plan: Callable[[], list[Call]]) -> Iterator[None]:
        """Cut batches to what has been learnt. If one of `plan` is refused and can be split, end without an error."""
        token = SHARES.set(self._shares)
        try:
            yield
        except TooLargeError as error:
            self._sync()
            gas, size = self._shares
            while error.call in plan():
                if min(gas, size) < _LEAST:
                    raise
                gas, size = (gas * _STEP, size) if error.for_gas else (gas, size * _STEP)
                SHARES.set((gas, size))
            self._shares = (gas, size)
        finally:
            SHARES.reset(token)
