"""Drives one billing period, a weekend, so that a test can stop anywhere and cheat.

At noon Ann feeds in 3 kWh, and Bob and Cat each draw 2. At the middle price of 0.101 each buyer gets three quarters.
"""

from contextlib import nullcontext
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

from peerwatt import InputError, SharingAuditor, SharingMember
from peerwatt.markets.sharing import routes
from peerwatt.markets.sharing.agreement import Agreement
from peerwatt.markets.sharing.books import draw_up, keep
from peerwatt.markets.sharing.contract.statement import readings_of
from peerwatt.markets.sharing.posting import basis_of, close_days
from peerwatt.oracle.programme import read_programme
from peerwatt.oracle.service import Service
from tests.chain.community.village import address, key, meter

SATURDAY = datetime(2025, 6, 7, tzinfo=UTC)
START, WINDOW = int(SATURDAY.timestamp()), 72 * 3_600
NOON = {"ann": 3, "bob": -2, "cat": -2}
DUE = {"ann": 606_000_000, "bob": -303_000_000, "cat": -303_000_000}
RULES = {"period": "week", "since": "2025-06-07", "window_hours": 72, "wait_hours": 0, "guarantee": 100}


def readings(*noons, first=SATURDAY):
    hours = range(24 * len(noons))
    return {first + timedelta(hours=hour): noons[hour // 24] * (hour % 24 == 12) for hour in hours}


class Counter:
    """The server's routes, without HTTP between."""

    host = "the counter"

    def __init__(self, service):
        self.service, self.desk, self.programme = service, service.desk, service.programme

    def fresh(self):
        self.desk.community.sync()
        return nullcontext(self.desk.community)

    def request(self, _method, path, body=None):
        if path == "/sharing":
            answer = routes.show_sharing(self)
        elif path.endswith("challenges"):
            raise InputError("this operator relays no challenge")
        elif path.endswith("days"):
            answer = routes.hand_in_days(self, routes.SignedDays(**body))
        else:
            answer = routes.fetch_papers(self, int(path.split("/")[3]), routes.PapersRequest(**body))
        return answer.model_dump(mode="json")


class Weekend:
    """Everyone has given a mandate with a cap of 50 that names Eve as auditor, and has handed in both days."""

    def __init__(self, village, folder, noon=NOON, mandates=None, **rules):
        self.village, self.community, self.folder = village, village.community, folder
        self.market, self.rules = self.community.markets["SharingMarket"], RULES | rules
        self.account = village.account("operator")
        self.account.deposit(10)
        self.retime()
        for name, kwh in noon.items():
            self.mandate(name, **(mandates or {}).get(name, {}))
            self.member(name).hand_in(meter(name), readings(*(kwh if isinstance(kwh, tuple) else (kwh, kwh))))
        village.wait_until(village.now + 1)

    def retime(self, **rules):
        self.rules |= rules
        self.service = Service(
            self.village.desk, read_programme({"mechanism": "sharing", "sharing": self.rules})
        )
        self.agreement = Agreement(
            self.community,
            self.service.programme.timetable,
            self.service.programme.options["SharingMarket"],
            {},
        )

    def member(self, name):
        return SharingMember(self.community, key(name), self.folder, Counter(self.service))

    def mandate(self, name, **fields):
        usual = {
            "cap": 50,
            "cap_days": 2,
            "retail": 0.144,
            "feed_in": 0.058,
            "since": SATURDAY,
            "auditor": address("eve"),
        }
        SharingMember(self.community, key(name)).give_mandate(**usual | fields)

    def review(self):
        lines = [
            f"{name} = {value!r}".replace("True", "true").replace("False", "false")
            for name, value in self.rules.items()
        ]
        (self.folder / "agreed.toml").write_text("\n".join(["mechanism = 'sharing'", "[sharing]", *lines]))
        return self.auditor.review(self.folder / "agreed.toml")[1]

    @property
    def auditor(self):
        return SharingAuditor(self.community, key("eve"), None, Counter(self.service))

    @property
    def record(self):
        self.community.sync()
        return self.community.round(self.community.round_ids()[-1])

    def terms(self, **changes):
        return self.agreement.terms(self.agreement.period_at(START), self.village.now)._replace(**changes)

    def draw_up(self, cheat=None, **changes):
        """`cheat` may change the basis, or return another."""
        terms = self.terms(**changes)
        close_days(self.village.desk, terms)
        basis = basis_of(self.village.desk, self.agreement, terms)
        self.books, self.statements = draw_up((cheat and cheat(basis)) or basis, guarantee=10**11)
        return self

    def shift(self, day=1, **amounts):
        """Change members' amounts, and commit to that."""
        for name, change in amounts.items():
            self.statements[address(name)].amounts[day] += change
        return self.recommit()

    def recommit(self):
        shown = [(entry, self.statements[entry.member]) for entry in self.books.entries]
        self.books.entries = [
            entry._replace(amount=sum(own.amounts), commitment=own.commitment()) for entry, own in shown
        ]
        self.books.terms = self.books.terms._replace(rates=[each.commitment() for each in self.books.rates])
        return self

    def open(self):
        keep(self.village.desk.inbox, self.books, self.statements)
        self.village.send("operator", self.market.call("open", self.books.terms))
        return self

    def send_entries(self, entries):
        self.village.send(
            "operator", self.market.call("post", self.record.id, [each.to_abi() for each in entries])
        )

    def post(self):
        self.open().send_entries(self.books.entries)
        self.village.send("operator", self.market.call("close", self.record.id, self.books.to_network))
        return self

    def work(self):
        """Let the oracle do all that is due, and return its troubles."""
        for _ in range(3):
            self.service.work()
        return self.service.troubles

    def pay(self):
        self.village.wait_until(self.record.payable_after + 1)
        assert self.work() == {}
        return self.gains()

    def gains(self):
        operator = self.village.balance("operator") - 10 * 10**9
        return self.village.gains() | ({"operator": operator} if operator else {})

    def answer(self, name, day=None, **changes):
        """Return `show`, or with `day` the `refute`, that an honest operator would send, but for `changes`."""
        statement, (batch, index) = self.statements[address(name)], self.record.place_of(address(name))
        parts = SimpleNamespace(**{"batch": batch, "statement": statement.to_abi()} | changes)
        if day is None:
            return self.record.call("show", parts.batch, index, parts.statement)
        rates, signed = self.books.rates[day], statement.days[day]
        opened = {
            "salt": rates.salt,
            "rates": rates.rates,
            "readings": readings_of(signed).tolist(),
            "signature": signed[-64:],
        }
        return self.record.call(
            "refute", parts.batch, index, parts.statement, tuple(changes.get(k, v) for k, v in opened.items())
        )

    def lose_to(self, name):
        """Let the operator try to answer, and the member claim its win once the time is up."""
        self.work()
        self.village.wait_until(self.record.challenges[address(name)].answer_by + 1)
        assert self.member(name).finish(self.record.id) == "void"
        return self.gains()
