"""From what a market worked out, in billionths, to lines in whole cents."""

from calendar import monthrange
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date

from peerwatt.billing.invoice import CENT, Figures, Kind, Line, rounded
from peerwatt.billing.member_list import Person
from peerwatt.billing.options import InvoiceOptions
from peerwatt.model.units import to_money, to_price

_MILLION = 10**6


@dataclass(frozen=True)
class Usage:
    """One member's month. Money is in billionths.

    Attributes:
        paid, earned: For what it bought, and for what it sold.
        spared: What its supplier would have charged for the first, less what it would have paid for the second.
        late: What it owes since rounds were settled with other readings than are known now; None for no news.
        in_vault: What the vault takes from it for this energy, or has taken; None if the vault pays nothing.
    """

    first_day: date
    last_day: date
    bought_wh: float = 0
    sold_wh: float = 0
    paid: int = 0
    earned: int = 0
    spared: int = 0
    estimated: bool = False
    late: int | None = None
    in_vault: int | None = None


def month_figures(
    usages: Mapping[str, Usage],
    people: Mapping[str, Person],
    options: InvoiceOptions,
    before: Mapping[str, Figures],
) -> dict[str, Figures]:
    """Energy is rounded so that buyers' cents less sellers' are the margin, rounded. No line is a cent off."""
    paid, earned = [each.paid for each in usages.values()], [each.earned for each in usages.values()]
    buyers = rounded(sum(paid), CENT)
    sellers = buyers - rounded(sum(paid) - sum(earned), CENT)
    energy = zip(usages.items(), _in_cents(paid, buyers), _in_cents(earned, sellers), strict=True)
    return {
        member: _figures(usage, bought, -sold, people[member], options, before.get(member, Figures()))
        for (member, usage), bought, sold in energy
    }


def _in_cents(amounts: Sequence[int], total: int) -> list[int]:
    """Round down, and then up again where most was lost, until the sum is `total`."""
    cents = [each // CENT for each in amounts]
    by_loss = sorted(range(len(amounts)), key=lambda index: -(amounts[index] % CENT))
    for index in by_loss[: total - sum(cents)]:
        cents[index] += 1
    return cents


def _figures(
    usage: Usage, bought: int, sold: int, person: Person, options: InvoiceOptions, before: Figures
) -> Figures:
    def energy(kind: Kind, vat: float, wh: float, exact: int, cents: int) -> Line:
        return Line(
            kind=kind, vat=vat, quantity=round(wh), cents=cents, price=round(exact / wh) if wh else None
        )

    wh, fee, vat = round(usage.bought_wh) + round(usage.sold_wh), to_price(options.fee_per_kwh), options.vat
    days = max((min(usage.last_day, person.left) - max(usage.first_day, person.joined)).days + 1, 0)
    late = before.cents("late") if usage.late is None else rounded(usage.late, CENT)
    whole_month = monthrange(usage.first_day.year, usage.first_day.month)[1]
    monthly = rounded(to_money(options.fee_per_month) * days, CENT * whole_month)
    lines = [
        energy("bought", vat, usage.bought_wh, usage.paid, bought),
        energy("sold", person.vat, usage.sold_wh, usage.earned, sold),
        Line(kind="late", vat=0, quantity=0, cents=late),
        Line(kind="kwh_fee", vat=vat, quantity=wh * bool(fee), cents=rounded(wh * fee, CENT), price=fee),
        Line(kind="month_fee", vat=vat, quantity=days * bool(monthly), cents=monthly),
    ]
    charged = bought + lines[3].cents + monthly
    taxes = [_vat("vat", vat, charged), _vat("vat_sold", person.vat, sold)]
    return Figures(
        lines=[line for line in (*lines, *taxes) if line.quantity or line.cents],
        prepaid=_prepaid(usage.in_vault, before.prepaid, bought + sold),
        # A seller passes its VAT on.
        saving=rounded(usage.spared, CENT) - charged - taxes[0].cents - sold,
    )


def _vat(kind: Kind, rate: float, cents: int) -> Line:
    due = rounded(cents * round(rate * _MILLION), _MILLION)
    return Line(kind=kind, vat=rate, quantity=cents * bool(rate), cents=due)


def _prepaid(in_vault: int | None, before: int, energy: int) -> int:
    """The vault moves billionths. Show them as cents that leave nothing due for rounding's sake."""
    if in_vault is None:
        return 0
    fitting = (cents for cents in (energy, before) if abs(cents * CENT - in_vault) < 2 * CENT)
    return next(fitting, rounded(in_vault, CENT))
