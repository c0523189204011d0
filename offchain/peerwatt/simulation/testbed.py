"""A community on a devnet, in which the simulator holds every key and moves the clock."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from peerwatt.chain.community.connection import PROSUMER, Community
from peerwatt.chain.community.founding import Enrolment, deploy, enrol
from peerwatt.chain.community.funds import approval_call, deposit_calls
from peerwatt.chain.community.rounds import RoundRecord, Stage
from peerwatt.chain.node.contract import Call
from peerwatt.chain.node.devnet import COIN, fund, mining_in_bulk, pass_time, require_devnet
from peerwatt.chain.node.keys import Key
from peerwatt.chain.node.rpc import Node
from peerwatt.chain.node.sender import Receipt, Sender
from peerwatt.model.errors import PeerwattError
from peerwatt.model.timeline import Timeline
from peerwatt.model.units import MONEY_UNIT, Ints
from peerwatt.oracle.audit import Finding, audit_round
from peerwatt.oracle.desk import Desk
from peerwatt.oracle.oracle import Oracle

BOND = MONEY_UNIT // 10
STAGE_SECONDS = 3_600
"""Long enough for a slow machine. Nobody waits for it, since the clock is moved."""
_DEPOSIT = 10**12
_BACKERS = ("grid", "network", "subsidy")
_SET_UP_GAS = 600_000


@dataclass(frozen=True)
class GasUse:
    """`steps` and `calldata` cover the rounds that count, and `one_off` all before them."""

    steps: dict[str, int]
    one_off: dict[str, int]
    largest_transaction: int
    calldata: list[bytes] = field(repr=False)

    @property
    def total(self) -> int:
        return sum(self.steps.values())


class Testbed:
    """Members are known by name. Each has a development key, a meter, and a deposit that never runs out."""

    def __init__(
        self, node: Node, *contracts: str, deposit: int = _DEPOSIT, community: Community | None = None
    ) -> None:
        """Deploy these market contracts, or all; or take a `community` that the development keys have deployed."""
        require_devnet(node, "a simulation")
        self.node, self._owner, self._amount = node, Key.development("owner"), deposit
        self.keys: dict[str, Key] = {}
        self.meters: dict[str, Key] = {}
        self._receipts: list[Receipt] = []
        self._set_up: Counter[str] = Counter()
        self._sender = Sender(node)
        self._sender.receipts = self._receipts

        roles: dict[str, Any] = {name: Key.development(name).address for name in ("operator", *_BACKERS)}
        fund(node, [self._owner.address, roles["operator"]])
        self.community = community or Community(
            self._sender, deploy(self._sender, self._owner, bond=BOND, token=None, markets=contracts, **roles)
        )
        self.market = next(iter(self.community.markets.values()))
        self.desk = Desk(self.community, Key.development("operator"))
        self.oracle = Oracle(self.desk)
        self.deposit([Key.development(name) for name in _BACKERS])

    def admit(self, names: Sequence[str], roles: int = PROSUMER) -> None:
        """Enrol members in this order, and pay in their deposits."""
        # Any other name gets its plain development key, as `--key dev:NAME` does.
        labels = {
            name: f"member {name}" if name in ("owner", "operator", *_BACKERS) else name for name in names
        }
        self.keys |= {name: Key.development(label) for name, label in labels.items()}
        self.meters |= {name: Key.development(f"{label}-meter") for name, label in labels.items()}
        members = [Enrolment(self.keys[name].address, self.meters[name].address, 0, roles) for name in names]
        enrol(self.community, self._owner, members)
        self.deposit([self.keys[name] for name in names])
        self.start_counting()

    def start_counting(self) -> None:
        """Book all gas so far as one-off. A market calls this when its warm-up ends."""
        for receipt in self._receipts:
            step = "deposit" if receipt.step == "approve" else receipt.step
            self._set_up[step if step in ("deploy", "enrol", "deposit") else "warm_up"] += receipt.gas
        self._receipts.clear()

    @contextmanager
    def one_off(self, step: str) -> Iterator[None]:
        """Book what is sent meanwhile as one-off."""
        first = len(self._receipts)
        yield
        self._set_up[step] += sum(receipt.gas for receipt in self._receipts[first:])
        del self._receipts[first:]

    def gas(self) -> GasUse:
        steps: Counter[str] = Counter()
        for receipt in self._receipts:
            steps[receipt.step] += receipt.gas
        largest = max((each.gas for each in self._receipts), default=0)
        return GasUse(dict(steps), dict(self._set_up), largest, [each.data for each in self._receipts])

    def deadlines(self, timeline: Timeline, count: int) -> list[int]:
        """Return the ends of a round's next `count` stages. Its slots lie in the chain's past."""
        self.wait_until(timeline.end)
        return [self.community.now + STAGE_SECONDS * stage for stage in range(1, count + 1)]

    def wait_until(self, time: int) -> None:
        pass_time(self.node, time)
        self.community.sync()

    def send_all(self, calls: Sequence[tuple[str, Call]]) -> None:
        """Have members send calls that do not depend on each other."""
        self.send_in_bulk([(self.keys[name], call) for name, call in calls])

    def settle(self, record: RoundRecord, fed_in: dict[str, Ints], charges: dict[str, int]) -> dict[str, int]:
        """Hand in signed readings, let the oracle settle and pay out, and return each member's gain."""
        for name, readings in fed_in.items():
            address = self.keys[name].address
            self.desk.accept_readings(
                record, address, record.sign_readings(self.meters[name], address, readings)
            )
        self.desk.set_charges(record, {self.keys[name].address: due for name, due in charges.items() if due})
        record = self.oracle.advance(record.id)
        if record.stage != Stage.SETTLED:
            raise PeerwattError(f"round {record.id} stopped at the stage {record.stage.name.lower()}")
        gains = record.gains()
        return {name: gains.get(key.address, 0) for name, key in self.keys.items()}

    def audit(self) -> list[Finding]:
        """Audit every round as an outsider would, from a fresh reading of the chain."""
        outsider = Community(Sender(self.node), self.community.deployment)
        outsider.sync()
        return [audit_round(outsider, round_id) for round_id in outsider.round_ids()]

    def deposit(self, keys: Sequence[Key]) -> None:
        fund(self.node, [key.address for key in keys], 2 * self._amount * COIN)
        approvals = [approval_call(self.community, market) for market in self.community.markets.values()]
        calls = [
            (key, call.with_gas(_SET_UP_GAS))
            for key in keys
            for call in (*deposit_calls(self.community, key.address, self._amount * MONEY_UNIT), *approvals)
        ]
        self.send_in_bulk(calls)

    def send_in_bulk(self, calls: Sequence[tuple[Key, Call]]) -> None:
        with mining_in_bulk(self.node) as mine:
            self._sender.send_all(calls, mine)
        self.community.sync()
