"""Measures a few small rounds of every market contract, for the test that fails on any rise in gas.

Run `python -m tools.gas_snapshot` to accept the present figures.
"""

import json
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from random import Random
from typing import NamedTuple
from unittest.mock import patch

from peerwatt.chain.node.contract import Call
from peerwatt.chain.node.devnet import devnet
from peerwatt.chain.node.sender import Receipt
from peerwatt.markets.schedule.trial import schedule_trial
from peerwatt.model.timeline import DAY, Timeline
from peerwatt.simulation.market import Trial, all_markets
from peerwatt.simulation.testbed import Testbed

SNAPSHOT = Path(__file__).resolve().parent.parent / "tests" / "gas" / "snapshot.json"
_MEMBERS = tuple("abcdefgh")
_START = 1_751_241_600


class Case(NamedTuple):
    contract: str
    play: Callable[[Testbed, Trial], None]
    mechanism: str
    slots: int = 6
    relayed: bool = True


class _InTurn(Testbed):
    """A node mines transactions that arrive together in any order, and the order of bids moves gas a little."""

    def send_all(self, calls: Sequence[tuple[str, Call]]) -> None:
        for call in calls:
            super().send_all([call])

    def deadlines(self, timeline: Timeline, count: int) -> list[int]:
        """Round to whole hours, so that the terms and the round's key are the same however fast this machine is."""
        return [deadline - deadline % 3_600 + 3_600 for deadline in super().deadlines(timeline, count)]


def cases() -> dict[str, Case]:
    """A market contract that is not named here is measured by its first mechanism."""
    sealed = partial(Case, "SealedBidMarket", all_markets()["agv"].gas_trial)
    schedule = partial(Case, "ScheduleMarket", mechanism="schedule")
    named = {
        "sealed bids, 1 slot, self-sent": sealed("agv", slots=1, relayed=False),
        "sealed bids, relayed": sealed("agv"),
        "sealed bids, subsidised": sealed("vcg"),
        "schedule": schedule(schedule_trial),
        "schedule, posted": schedule(partial(schedule_trial, posted=True)),
        "schedule, scored": schedule(partial(schedule_trial, scored=True)),
    }
    for market in all_markets().values():
        if all(case.contract != market.contract for case in named.values()):
            named[market.name] = Case(market.contract, market.gas_trial, market.name, relayed=False)
    return named | {"wind, relayed": named["wind"]._replace(relayed=True)}


def measure(case: Case) -> dict[str, int]:
    """Return the gas of each step of a second round. The same contracts always give the same figures."""
    # Salts are seeded. Where a refund meets its cap, a zero byte saves less than `_without_luck` assumes.
    with devnet(start_time=_START + 10 * DAY) as node, patch("secrets.token_bytes", Random(0).randbytes):
        testbed = _InTurn(node, case.contract)
        testbed.admit(_MEMBERS)
        for number in range(2):
            testbed.start_counting()
            timeline = Timeline(_START + 2 * number * DAY, 3_600, case.slots)
            case.play(testbed, Trial(case.mechanism, _MEMBERS, timeline, case.relayed, seed=number))
    steps: Counter[str] = Counter()
    for receipt in testbed.community.sender.receipts or []:
        steps[receipt.step] += _without_luck(receipt)
    return dict(steps)


def _without_luck(receipt: Receipt) -> int:
    """Price every byte as not zero: ciphertexts and signatures have zero bytes by chance."""
    zeros, size = receipt.data.count(0), len(receipt.data)
    paid_the_floor = receipt.gas == 21_000 + 40 * size - 30 * zeros  # EIP-7623
    return receipt.gas + zeros * (30 if paid_the_floor else 12)


def main() -> None:
    figures = {name: measure(case) for name, case in cases().items()}
    SNAPSHOT.write_text(json.dumps(figures, indent=2) + "\n")


if __name__ == "__main__":
    main()
