"""An invoice as it is stored. Money is in whole cents, and positive when the member pays."""

from collections.abc import Iterable
from datetime import date
from typing import Literal

from pydantic import BaseModel, ConfigDict

from peerwatt.model.units import MONEY_UNIT

CENT = MONEY_UNIT // 100
Kind = Literal["bought", "sold", "late", "kwh_fee", "month_fee", "vat", "vat_sold"]
TAXES = ("vat", "vat_sold")


class _Stored(BaseModel):
    model_config = ConfigDict(frozen=True)


class Line(_Stored):
    """`quantity` is Wh; for `month_fee` days, and for VAT the cents that bear it. `price` is millionths per kWh."""

    kind: Kind
    vat: float
    quantity: int
    cents: int
    price: int | None = None


class Party(_Stored):
    """`reference` is the community's creditor id, or the member's mandate for direct debits."""

    name: str
    address: str = ""
    vat_id: str = ""
    iban: str = ""
    reference: str = ""


class Figures(_Stored):
    """A member's month.

    Attributes:
        prepaid: What has gone through the vault.
        saving: What the member is better off than with its supplier alone.
    """

    lines: list[Line] = []
    prepaid: int = 0
    saving: int = 0

    @property
    def total(self) -> int:
        return sum(line.cents for line in self.lines)

    def cents(self, *kinds: str) -> int:
        return sum(line.cents for line in self.lines if line.kind in kinds)

    def wh(self, kind: str) -> int:
        return sum(line.quantity for line in self.lines if line.kind == kind)


class Invoice(_Stored):
    """It bills `now`, less what the invoices that it `corrects` have billed `before`.

    Attributes:
        round: That of the chain which held the amounts when it was issued.
        tariff: The member's own `retail`, `feed_in` and `vat`.
        metered: For how many seconds the member's points have readings, if that is known.
        estimated: Whether the member's readings are in part estimates.
    """

    number: str
    month: str
    member: str
    issued: date
    due_on: date
    first_day: date
    last_day: date
    language: str
    currency: str
    issuer: Party
    recipient: Party
    points: list[str]
    tariff: dict[str, float | None]
    now: Figures
    before: Figures
    corrects: list[str]
    metered: int | None
    estimated: bool
    round: int | None

    @property
    def lines(self) -> list[Line]:
        return difference(self.now.lines, self.before.lines)

    @property
    def total(self) -> int:
        return self.now.total - self.before.total

    @property
    def prepaid(self) -> int:
        return self.now.prepaid - self.before.prepaid

    @property
    def due(self) -> int:
        return self.total - self.prepaid

    @property
    def saving(self) -> int:
        return self.now.saving - self.before.saving


def difference(now: Iterable[Line], before: Iterable[Line]) -> list[Line]:
    lines = {(line.kind, line.vat): line for line in now}
    for old in before:
        new = lines.get((old.kind, old.vat), old.model_copy(update={"quantity": 0, "cents": 0}))
        lines[old.kind, old.vat] = Line(
            kind=old.kind, vat=old.vat, quantity=new.quantity - old.quantity, cents=new.cents - old.cents
        )
    return [line for line in lines.values() if line.quantity or line.cents]


def rounded(part: int, whole: int) -> int:
    """Divide, and round a half away from zero, as merchants do."""
    return (2 * abs(part) + whole) // (2 * whole) * (1 if part > 0 else -1)


def money(cents: int) -> str:
    return f"{'-' * (cents < 0)}{abs(cents) // 100}.{abs(cents) % 100:02}"
