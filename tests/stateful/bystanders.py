"""The parties outside the rounds: the auditor, the backers and members at the Vault."""

from peerwatt.chain.community.connection import PROSUMER
from peerwatt.model.timeline import DAY
from tests.stateful.greedy_member import relay_withdrawal
from tests.stateful.world import BACKERS, POOR, PROSUMERS, RICH, address


class Bystander:
    """`play` yields each time to wait for."""

    def __init__(self, table):
        self.table, self.world, self.rng, self.wakes_at = table, table.world, table.world.rng, 0


class Auditor(Bystander):
    """Vetoes rounds, sound or not, in its window and after it, and while it is out of office."""

    def play(self):
        world = self.world
        while not self.table.closing:
            yield world.now + int(self.rng.integers(DAY // 2))
            records = [r for r in world.live.values() if r.market != world.bills.market and not r.finished]
            if not records:
                continue
            record = world.any(records)
            start = min(record.timeline.start, world.now + 5 * DAY)
            for time in world.any([[0], [start], [start + 1], [start + 1], [start + 1, start + 900]]):
                yield time
                self._veto(record)

    def _veto(self, record):
        world, call = self.world, record.market.call("veto", record.id)
        assert world.attempt(world.any(["eve", "operator", "grid"]), call), "a stranger's veto passed"
        world.paths["a stranger's veto refused"] += 1
        in_office = world.powers.holders["auditor"] == int(address("auditor"), 16)
        may = in_office and record.veto_by and not record.finished
        passed = not world.attempt("auditor", call)
        assert passed == bool(may and world.now <= record.veto_by)
        world.paths["a veto" if passed else "a late veto refused"] += bool(may)


class Backers(Bystander):
    """Now and then one has a low limit or a small balance for some days."""

    def play(self):
        world = self.world
        while not self.table.closing:
            yield world.now + int(self.rng.integers(3 * DAY))
            name, little = world.any(["grid", "grid", *BACKERS]), int(10 ** self.rng.uniform(6, 10.5))
            until = world.now + int(self.rng.integers(DAY, 5 * DAY))
            if self.table.halted:
                continue
            if self.rng.random() < 0.6:
                assert not world.attempt(name, world.vault.call("setLimit", little))
                world.paths["a backer's limit"] += 1
                yield until
                assert not world.attempt(name, world.vault.call("setLimit", 2**88))
            else:
                taken = max(world.free[address(name)] - little, 0)
                world.withdraw(name, taken)
                world.paths["a backer's small balance"] += 1
                yield until
                while not world.deposit(name, taken):
                    yield world.now + DAY


class Savers:
    """Pulls a member's money, approval or role from under the rounds, or puts one back."""

    def __init__(self, world):
        self.world, self._repair = world, None

    def act(self):
        world, name = self.world, self.world.any(PROSUMERS)
        member, market = address(name), world.any(list(world.community.markets.values())).address
        if self._repair:
            if not world.paused:
                assert not world.attempt(*self._repair)
                self._repair = None
        elif (choice := world.rng.integers(4)) == 0:
            assert world.attempt(name, world.vault.call("withdraw", world.free[member] + 1, member))
            world.withdraw(name, world.free[member])
            amount = POOR if name == "gus" else RICH
            self._repair = name, world.vault.call("deposit", member, amount, value=amount * 10**9), amount
        elif choice == 1:
            assert not world.attempt(name, world.vault.call("setApproval", market, False))
            self._repair = name, world.vault.call("setApproval", market, True)
        elif choice == 2:
            assert not world.attempt(name, world.registry.call("resign"))
            self._repair = "owner", world.registry.call("amend", member, 0, PROSUMER)
        else:
            relay_withdrawal(world, world.any([each for each in PROSUMERS if each != name]), name)
