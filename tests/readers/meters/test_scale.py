"""Values that are more or less than they seem: thousands, multipliers, phases, a day's counter, a day's total."""

import re
import shlex
from datetime import datetime, timedelta
from itertools import chain

import numpy as np
import pytest

from peerwatt.model.errors import InputError

HOUR = timedelta(hours=1)
TIMES = [datetime(2025, 2, 13) + hour * HOUR for hour in range(72)]
A, B, C = np.random.default_rng(7).integers(50, 900, (3, 72))
HTML = "<tr><td>{}</td><td>{}</td></tr>"
TODAY = A.reshape(3, 24).cumsum(axis=1).ravel()


def rows(header, row, *columns):
    cells = zip(TIMES, *columns, strict=True)
    return [header, *(row.format(*values, s=t, e=t + HOUR, n=t.hour + 1) for t, *values in cells)]


def hinted_flags(summary, path):
    with pytest.raises(InputError) as refusal:
        summary(path)
    return [shlex.split(flag) for flag in re.findall(r"--column '[^']+'|--decimal \w+", str(refusal.value))]


@pytest.mark.parametrize(
    ("header", "values", "kwh"),
    [
        ("Usage (Wh)", A + 5000, (A + 5000).sum() / 1000),
        ("Usage (W)", A + 5000, (A + 5000).sum() / 1000),
        ("Meter reading (kWh)", 5250 + 2 * np.arange(72), 142),
    ],
)
def test_a_comma_that_may_mark_thousands_is_asked_about(save, summary, header, values, kwh):
    path = save(rows(f"Time;{header}", "{s};{:,}", values))
    point, comma = hinted_flags(summary, path)
    assert summary(path, *point)["import_kwh"] == kwh
    assert summary(path, *comma)["import_kwh"] == pytest.approx(kwh / 1000, abs=0.001)


@pytest.mark.parametrize(
    ("line", "mark"), [("{};{}", ","), ("{}\t{}", "."), ("{}|{}", "."), ("{}   {}", "."), (HTML, ".")]
)
def test_a_mark_that_nothing_settles_gives_a_warning_at_any_size(save, summary, line, mark):
    def doubts(cells, *flags):
        lines = [line.format(*row) for row in [("Start", "Usage (kWh)"), *zip(TIMES, cells, strict=True)]]
        path = save(["<table>", *lines, "</table>"] if line == HTML else lines)
        return any("--decimal" in warning for warning in summary(path, *flags)["warnings"])

    cells = [f"5{mark}{wh:03}" for wh in A]
    assert doubts(cells)
    assert not doubts(cells, "--decimal", "point")
    for proof in ("0{}250", "5{}25", "1250{}000"):
        assert not doubts([*cells[1:], proof.format(mark)])


@pytest.mark.parametrize(("unit", "doubted"), [("kWh", False), ("Wh", True)])
def test_a_point_between_commas_is_doubted_only_in_tiny_values(save, summary, unit, doubted):
    warnings = summary(save(rows(f"Start,Usage ({unit})", "{s},5.{:03}", A)))["warnings"]
    assert any("--decimal" in warning for warning in warnings) == doubted


def test_a_quoted_comma_among_hundreds_marks_thousands(read):
    assert read(rows("Start,Usage (Wh)", '{s},"{:,}"', 3 * A)).load_wh.tolist() == [(3 * A).tolist()]


@pytest.mark.parametrize("name", ["Multiplier", "Wandlerfaktor", "Factor", "Meter constant"])
def test_a_multiplier_is_asked_about_and_applied_row_by_row(save, summary, name):
    factors = np.repeat([40, 0.5], 36)
    for header, values, first in (("Usage (Wh)", 2 * A, 0), ("Usage counter (Wh)", 2 * A.cumsum(), 1)):
        path = save(rows(f"Time,{header},{name}", "{s},{},{}", values, factors))
        apply, ignore = hinted_flags(summary, path)
        assert summary(path, *apply)["import_kwh"] == (2 * A * factors)[first:].sum() / 1000
        assert summary(path, *ignore)["import_kwh"] == 2 * A[first:].sum() / 1000


def test_a_multiplier_that_changes_nothing_needs_no_flag(save, summary):
    applied = rows("End,Meter reading,Multiplier,Usage (Wh)", "{e},{},40,{}", A.cumsum(), 40 * A)
    assert summary(save(applied))["import_kwh"] == 40 * A.sum() / 1000
    one = rows("Time,Usage (Wh),Multiplier,Power factor", "{s},{},1,0.9", A)
    assert summary(save(one))["import_kwh"] == A.sum() / 1000


def test_a_multiplier_in_a_title_gives_a_warning(save, summary):
    warnings = summary(save(["Multiplier:,40", "", *rows("Time,Usage (Wh)", "{s},{}", A)]))["warnings"]
    assert any("multiply them by 40" in warning for warning in warnings)


@pytest.mark.parametrize("names", ["P1 P2 P3", "P_L1 P_L2 P_L3", "Pa Pb Pc", "Phase_R Phase_S Phase_T"])
def test_the_power_of_three_phases_is_one_members(save, summary, names):
    header = ",".join(["Time", *(f"{name} (W)" for name in names.split())])
    for lines in (
        rows(header, "{s},{},{},{}", A, B, C),
        rows(f"{header},P total (W)", "{s},{},{},{},{}", A, B, C, A + B + C),
    ):
        found = summary(save(lines))
        assert (found["members"], found["import_kwh"]) == (1, (A + B + C).sum() / 1000)


def test_energy_under_p1_to_p3_may_be_phases_members_or_tariff_periods(save, summary):
    header = "Time,P1 (Wh),P2 (Wh),P3 (Wh)"
    path = save(rows(header, "{s},{},{},{}", A, B, C))
    *phases, members = hinted_flags(summary, path)
    for flags, count in (([*chain(*phases)], 1), (members, 3)):
        found = summary(path, *flags)
        assert (found["members"], found["import_kwh"]) == (count, (A + B + C).sum() / 1000)
    turns = (A * (np.arange(72) // 4 % 3 == period) for period in range(3))
    found = summary(save(rows(header, "{s},{},{},{}", *turns)))
    assert (found["members"], found["import_kwh"]) == (1, A.sum() / 1000)


@pytest.mark.parametrize(
    ("header", "row"),
    [("Time", "{e}"), ("Time", "{s}"), ("Start,End", "{s},{e}"), ("Date,Hour", "{s:%F},{n}")],
)
@pytest.mark.parametrize("hours", [24, 72])
def test_a_days_counter_starts_from_zero_at_midnight(read, header, row, hours):
    sun = B * (np.arange(72) % 24 // 8 == 1)
    made = sun.reshape(3, 24).cumsum(axis=1).ravel()
    data = read(rows(f"{header},PV today (Wh),Usage today (Wh)", row + ",{},{}", made, TODAY)[: hours + 1])
    assert data.pv_wh.tolist() == [sun[:hours].tolist()]
    assert data.timeline.label(0) == "2025-02-13T00:00+00:00"
    assert data.load_wh.tolist() == [A[:hours].tolist()]


@pytest.mark.parametrize("label", ["", "Total", "-"])
@pytest.mark.parametrize("above", [False, True])
def test_a_days_total_with_no_period_number_is_left_out(read, label, above):
    header, *hours = rows("Date,Period,Usage (Wh)", "{s:%F},{n},{}", A)
    lines = [header]
    for first in range(0, 72, 24):
        day = hours[first : first + 24]
        day.insert(0 if above else 24, f"{TIMES[first]:%F},{label},{TODAY[first + 23]}")
        lines += day
    assert read(lines).load_wh.tolist() == [A.tolist()]


def test_a_reading_that_has_lost_its_period_number_is_refused(read):
    lines = rows("Date,Period,Usage (Wh)", "{s:%F},{n},{}", A)
    lines[30] = "2025-02-14,,123"
    with pytest.raises(InputError, match="row 31: Period is empty"):
        read(lines)
