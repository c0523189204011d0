from datetime import date
from decimal import ROUND_HALF_UP, Decimal

import numpy as np
import pytest

from peerwatt.billing.figures import Usage, month_figures
from peerwatt.billing.invoice import CENT, difference
from peerwatt.billing.member_list import Person
from peerwatt.billing.options import InvoiceOptions

JUNE = (date(2025, 6, 1), date(2025, 6, 30))


def half_up(value):
    return int(Decimal(value).quantize(1, ROUND_HALF_UP))


@pytest.mark.parametrize("seed", range(40))
def test_cents_balance_and_no_member_is_a_cent_off(seed):
    rng = np.random.default_rng(seed)
    count, margin = int(rng.integers(2, 60)), int(rng.choice([0, rng.integers(0, 30 * CENT)]))
    paid = (rng.integers(-CENT, 900 * CENT, count) * (rng.random(count) < 0.7)).tolist()
    earned = (rng.integers(0, 400 * CENT, count) * (rng.random(count) < 0.3)).tolist()
    earned[0] += sum(paid) - sum(earned) - margin
    usages = {str(n): Usage(*JUNE, 1_000, 1_000, paid[n], earned[n]) for n in range(count)}
    people = {
        name: Person.of_point(name).model_copy(update={"vat": 0.13 * (int(name) % 2)}) for name in usages
    }

    figures = month_figures(usages, people, InvoiceOptions(vat=0.2, fee_per_kwh=0.0125), {})

    assert sum(each.cents("bought", "sold") for each in figures.values()) == half_up(Decimal(margin) / CENT)
    for name, each in figures.items():
        assert abs(each.cents("bought") * CENT - usages[name].paid) < CENT
        assert abs(each.cents("sold") * CENT + usages[name].earned) < CENT
        assert each.cents("kwh_fee") == 3
        assert each.cents("vat") == half_up((each.cents("bought") + 3) * Decimal("0.2"))
        assert each.cents("vat_sold") == half_up(each.cents("sold") * Decimal("0.13")) * (int(name) % 2)


def test_the_monthly_fee_is_for_the_days_of_membership():
    stays = {"all": {}, "late": {"joined": date(2025, 6, 21)}, "gone": {"left": date(2025, 6, 15)}}
    people = {name: Person.of_point(name).model_copy(update=stay) for name, stay in stays.items()}
    figures = month_figures(dict.fromkeys(stays, Usage(*JUNE)), people, InvoiceOptions(fee_per_month=3), {})
    assert {name: each.total for name, each in figures.items()} == {"all": 300, "late": 100, "gone": 150}


def test_a_changed_rate_of_vat_takes_the_old_lines_back():
    usages, people = {"a": Usage(*JUNE, 10_000, paid=100 * CENT)}, {"a": Person.of_point("a")}
    old, new = (month_figures(usages, people, InvoiceOptions(vat=vat), {})["a"] for vat in (0.2, 0.1))
    lines = {(line.kind, line.vat): line.cents for line in difference(new.lines, old.lines)}
    assert lines == {("bought", 0.1): 100, ("vat", 0.1): 10, ("bought", 0.2): -100, ("vat", 0.2): -20}
