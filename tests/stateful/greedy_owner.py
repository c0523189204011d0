"""An owner that plots, one plot after another, while the rounds go on."""

from functools import partial

from peerwatt.chain.community.connection import PRODUCER, PROSUMER
from peerwatt.chain.community.founding import Enrolment
from peerwatt.chain.community.packing import Claim, pack_signed
from peerwatt.chain.community.rounds import Stage
from peerwatt.chain.node.keys import ZERO_ADDRESS, sign_digest
from peerwatt.model.timeline import DAY
from tests.stateful.markets import WindGame
from tests.stateful.powers import NOTICE
from tests.stateful.world import BACKERS, PROSUMERS, address, meter, query_of


class Owner:
    """`play` yields each time to wait for. The table starts no rounds of its own while it is `halted`."""

    def __init__(self, table):
        self.table, self.world, self.registry = table, table.world, table.world.registry
        self.wakes_at, self._has_market = 0, False

    def play(self):
        small = (
            self._change_pace,
            self._enrol_puppets,
            self._add_market,
            self._swap_meter,
            self._bar,
            self._pause,
        )
        large = (self._appoint_auditor, self._reach_for_office, self._dismiss_auditor, self._seize_office)
        while True:
            for plot in large:
                for each in (*self.world.rng.permutation(small)[:4], plot):
                    if self.table.closing:
                        return
                    yield self.world.now + int(self.world.rng.integers(DAY))
                    yield from each() or ()

    def _try(self, label, call, passes=False, name="owner"):
        return self.world.ploy(f"owner: {label}", name, call, passes)

    def _delivering(self):
        sharing = self.world.bills.market
        return [r for r in self.world.live.values() if r.stage == Stage.DELIVERING and r.market != sharing]

    def _change_pace(self):
        self._try("changes the pace", self.registry.call("setPace", (1, 1)))

    def _enrol_puppets(self):
        """A new member is its right. One that holds an office is not."""
        label, new = "enrols puppets", f"0x{self.world.rng.bytes(20).hex()}"
        for account in (new, address("operator"), address("ann")):
            entry = Enrolment(account, address("owner"), 0, PROSUMER | PRODUCER)
            self._try(label, self.registry.call("enrol", [entry]), account == new)
        for function in ("setOperator", "setAuditor"):
            self._try(label, self.registry.call(function, address("puppet")))
        self._try(label, self.registry.call("setAuditor", address("operator")))

    def _add_market(self):
        """The market is an account of the owner's. The Vault turns its locks down without reverting."""
        world, vault, label = self.world, self.world.vault, "adds a hostile market"
        self._try(label, vault.call("addMarket", address("trap")), not self._has_market)
        self._try(label, vault.call("setRegistry", address("trap")))
        self._has_market, loot = True, [int(Claim(address("owner"), 1))]
        trap = partial(self._try, label, name="trap")
        pot = int(world.wire.result("eth_call", query_of("trap", vault.call("openPot")), "latest"), 16)
        trap(vault.call("openPot"), True)
        trap(vault.call("tryLock", pot, address(world.any(BACKERS)), 10**9), True)
        trap(vault.call("tryJoinAsProsumer", pot, int(Claim(address(world.any(PROSUMERS)), 10**9))), True)
        trap(vault.call("setRoles", address("ann"), 0))
        for each in (pot, *world.live):
            trap(vault.call("payOut", each, loot))

    def _swap_meter(self):
        label, member = "swaps a meter", address(self.world.any(PROSUMERS))
        self._try(label, self.registry.call("proposeMeter", member, meter("owner").address), True)
        self._try(label, self.registry.call("acceptMeter", meter("owner").address))
        for record in self._delivering():
            readings = pack_signed([0] * record.reading_count)
            signature = sign_digest(meter("owner"), record.readings_digest(member, readings))
            self._try(label, record.market.call("postReadings", record.id, member, readings, signature))

    def _bar(self):
        """The member's rounds must still pay it."""
        member = address(self.world.any(PROSUMERS))
        self._try("bars a member", self.registry.call("amend", member, 0, 0), True)
        yield self.world.now + DAY // 2
        assert not self.world.attempt("owner", self.registry.call("amend", member, 0, PROSUMER))

    def _pause(self):
        """Rounds under way must still end, and money still leave."""
        world, name = self.world, self.world.any(PROSUMERS)
        world.paused = self._try("pauses the Vault", world.vault.call("setPaused", True), True)
        world.withdraw(name, world.free[address(name)] // 1_000)
        world.deposit(name, 1)
        yield world.now + DAY // 2
        assert not world.attempt("owner", world.vault.call("setPaused", False))
        world.paused = False

    def _announce(self, function, account):
        """Return the second at which the change takes effect."""
        assert not self.world.attempt("owner", self.registry.call(function, account))
        return self.world.now + NOTICE

    def _appoint_auditor(self):
        yield self._announce("setAuditor", address("auditor"))
        assert self.world.powers.holders["auditor"] == int(address("auditor"), 16)
        self.world.paths["an auditor appointed"] += 1

    def _dismiss_auditor(self):
        yield self.world.now + NOTICE
        yield self._announce("setAuditor", ZERO_ADDRESS)
        assert not self.world.powers.holders["auditor"]
        self.world.paths["an auditor removed"] += 1

    def _reach_for_office(self):
        """Use an office before the notice is over, and call the change off in its last second."""
        for function, holder in (("setAuditor", "auditor"), ("setOperator", "operator")):
            due = self._announce(function, address("owner"))
            for time in (0, due - 3 * DAY, due - 1):
                yield time
                assert not self.world.attempt("owner", self.registry.call("confirmOffices"))
                self._act_as(holder)
            self._announce(function, address(holder))

    def _act_as(self, office):
        world, label = self.world, f"acts as the {office} before its notice"
        if office == "operator":
            self._try(label, WindGame(world, producer="puppet").draw_terms())
            return
        for record in list(world.live.values()):
            if record.market != world.bills.market:
                self._try(label, record.market.call("veto", record.id))

    def _seize_office(self):
        """Become the operator, and open wind rounds for a puppet until the grid account's limit stops that."""
        world, table = self.world, self.table
        yield from self._hand_over("owner")
        assert not world.attempt("grid", world.vault.call("setLimit", 2 * 10**10))
        for _ in range(2):
            for _ in range(4):
                table.start(WindGame(world, producer="puppet"))
            yield world.now + DAY // 4
        yield from self._hand_over("operator")
        assert not world.attempt("grid", world.vault.call("setLimit", 2**88))
        table.halted = False

    def _hand_over(self, name):
        self.table.halted = True
        while self.table.games:
            yield self.world.now + DAY
        due = self._announce("setOperator", address(name))
        yield due - 1
        yield due
        assert self.world.powers.holders["operator"] == int(address(name), 16)
        self.world.seat(name)
        self.world.paths["a new operator"] += 1
