"""Columns that look like the time, the unit or the readings, and are something else or say it in another way."""

import json
import re
from datetime import datetime, timedelta

import numpy as np
import pytest

from peerwatt.model.errors import InputError

HOUR = timedelta(hours=1)
TIMES = [datetime(2025, 2, 13) + hour * HOUR for hour in range(48)]
WH = np.random.default_rng(5).integers(50, 900, 48)
MADE = 2 * WH[::-1] * (np.arange(48) % 24 // 8 == 1)
BOUGHT, SOLD = np.maximum(WH - MADE, 0), np.maximum(MADE - WH, 0)
START = "2025-02-13T00:00+00:00"


def rows(header, row):
    """`row` is formatted with each hour's start, end and number, and its Wh."""
    lines = [header]
    for t, wh, pv, i, x in zip(TIMES, WH, MADE, BOUGHT, SOLD, strict=True):
        times = {"s": t, "e": t + HOUR, "n": t.hour + 1, "day": t.hour / 24, "late": t + 7 * HOUR}
        odd, even = (wh, "") if t.hour % 7 == 3 else ("", wh)
        lines.append(row.format(**times, wh=wh, pv=pv, i=i, x=x, minus=-wh, out=x - i, odd=odd, even=even))
    return lines


def by_day(header, name, cell="{}", tail=("", "")):
    names = [name.format(s=t, e=t + HOUR, n=t.hour + 1) for t in TIMES[:24]]
    days = (
        [f"{day:%F}", *map(cell.format, wh)] for day, wh in zip(TIMES[::24], WH.reshape(2, 24), strict=True)
    )
    return [",".join([header, *names]) + tail[0], *(",".join(day) + tail[1] for day in days)]


USED = {
    "a status of W before the unit": rows("start,Zz,Value,Yy", "{s},W,{wh},Wh"),
    "when the row was written": rows("Updated at,Time,Usage (Wh)", "{late},{s},{wh}"),
    "when it was changed, in UTC": rows("Time,Usage (Wh),last_modified", "{s},{wh},{late:%FT%T}Z"),
    "hours from 1 round to 0": rows("Date,Hour,Usage (Wh)", "{s:%F},{e:%H},{wh}"),
    "hours under from": rows("Datum,von,Verbrauch (Wh)", "{s:%F},{s.hour},{wh}"),
    "hours as a range": rows("Date,Hour,Usage (Wh)", "{s:%F},{s.hour}-{n},{wh}"),
    "hours with a letter": rows("Date,Hour,Usage (Wh)", "{s:%F},{s.hour}h,{wh}"),
    "a point in the time": rows("Date,Time,Usage (Wh)", "{s:%F},{s:%H.%M},{wh}"),
    "a time with no colons": rows("Date,Time,Usage (Wh)", "{s:%F},{s:%H%M%S},{wh}"),
    "a fraction of a day": rows("Date,Time,Usage (Wh)", "{s:%F},{day:.8f},{wh}"),
    "a time on day zero": rows("Date,Time,Usage (Wh)", "{s:%F},1899-12-30 {s:%T},{wh}"),
    "dashes throughout": rows("Time,Usage (Wh)", "{s:%F-%H-%M},{wh}"),
    "a name after the offset": rows("Time,Usage (Wh)", "{s} +0000 UTC,{wh}"),
    "Chinese": rows("时间,用电量(Wh)", "{s:%Y}年{s.month}月{s.day}日 {s:%R},{wh}"),
    "Japanese in its code page": "\n".join(rows("日時,買電(Wh)", "{s},{wh}")).encode("cp932"),
    "Russian in its code page": "\n".join(rows("Дата;Потребление, Вт·ч", "{s};{wh}")).encode("cp1251"),
    "lined up with spaces": rows("Time                   Usage (Wh)", "{s}    {wh}"),
    "days backwards, from midnight": [
        "Date,Time,Usage (Wh)",
        *rows("", "{s:%F},{e:%R},{wh}")[:0:-1],
    ],
    "estimates in a column of their own": rows("Time,Import (Wh),Import estimated (Wh)", "{s},{even},{odd}"),
    "either unit in one header": rows("start,Usage [kWh/kvar]", "{s},0.{wh:03}"),
    "a code that looks like an hour": rows("Zz,Date,Time,Usage (Wh)", "00-1,{s:%F},{s:%R},{wh}"),
    "a date that looks like a time": rows("Time,Date,Usage (Wh)", "{s:%T},{s:%d.%m.%y},{wh}"),
    "numbered times": rows("Date,Time,Usage (Wh)", "{s:%F},{n},{wh}"),
    "times in brackets": by_day("Date", "Wh [{s:%R}]"),
    "numbered hours beside kvarh": by_day(
        "Date", "Wh_{n}", tail=("".join(f",varh_{n + 1}" for n in range(24)), ",7" * 24)
    ),
    "an empty 25th hour": by_day("Date", "Wh {n}", tail=(",Wh 25", ",")),
    "a flag after each hour": by_day("Date", "{s:%R} Wh,{s:%R} status", "{},A"),
    "JSON with its unit above": json.dumps(
        {
            "about": {"unit": "Wh"},
            "type": "Consumption",
            "data": {str(t): int(wh) for t, wh in zip(TIMES, WH, strict=True)},
        }
    ),
}


@pytest.mark.parametrize("kind", USED)
def test_each_hour_gets_what_was_used(read, kind):
    data = read(USED[kind])
    assert (data.timeline.label(0), data.load_wh.tolist()) == (START, [WH.tolist()])


@pytest.mark.parametrize(
    "lines",
    [
        rows("start,Energy (Wh),Import (Wh),Export (Wh)", "{s},{pv},{i},{x}"),
        rows("start,PV (W),Grid (W),Load (W)", "{s},{pv},{out},{wh}"),
        rows("start,Solar used (Wh),Solar (Wh),Import (Wh),Export", "{s},1,{pv},{i},{x}"),
    ],
    ids=["generation called energy", "export above zero", "a share, and a unit left out"],
)
def test_an_inverters_columns_are_told_by_their_numbers(save, summary, lines):
    result = summary(save(lines))
    found = [result[f"{name}_kwh"] for name in ("pv", "import", "export")]
    assert found == [wh.sum() / 1000 for wh in (MADE, BOUGHT, SOLD)]


@pytest.mark.parametrize("register", ["Controlledload", "Shoulder"])
def test_every_register_that_draws_adds_up(read, register):
    data = read(rows("start,Kind,Wh", f"{{s}},Usage T1,{{wh}}\n{{s}},{register},{{i}}\n{{s}},Feed in,{{x}}"))
    assert data.load_wh.tolist() == [(WH + BOUGHT).tolist()]


def test_a_flag_marks_the_rows_that_are_fed_in(read):
    data = read(rows("start,Register,Usage (Wh),SolarFlag", "{s},1,{i},false\n{s},2,{x},true"))
    assert (data.load_wh.tolist(), data.pv_wh.tolist()) == ([BOUGHT.tolist()], [SOLD.tolist()])


def test_a_register_that_follows_the_sun_is_asked_about_by_its_name(read):
    lines = rows("start,Register,Usage (Wh)", "{s},R7,{i}\n{s},R8,{pv}")
    with pytest.raises(InputError, match="--column 'R8=pv'"):
        read(lines)
    assert read(lines, columns={"R8": "pv"}).pv_wh.tolist() == [MADE.tolist()]


def test_the_headers_of_a_row_per_day_may_name_the_direction(save, summary):
    assert summary(save(by_day("Date", "Export Wh {n}")))["export_kwh"] == WH.sum() / 1000


def test_estimates_from_a_column_of_their_own_stay_marked(read):
    data = read(USED["estimates in a column of their own"])
    assert data.estimated.tolist() == [[t.hour % 7 == 3 for t in TIMES]]


def test_energy_per_hour_is_power_and_minutes_may_have_a_column(read):
    lines = [
        "Date,Hour,Minute,Usage (kWh/h)",
        *(f"2025-02-13,{n // 2},{n % 2 * 30},{n % 3}" for n in range(48)),
    ]
    assert read(lines).load_wh.tolist() == [[0, 500, 1000] * 16]


def test_a_header_names_the_clock_of_its_times(read):
    data = read(rows("Start (CET),Usage (Wh)", "{s},{wh}"), timezone="Europe/London")
    assert data.timeline.label(0) == "2025-02-12T23:00+00:00"


def test_flats_that_look_like_hours_are_members(read):
    assert read(rows("start,member,Usage (Wh)", "{s},1-2,{wh}\n{s},2-3,{i}")).members == ("1-2", "2-3")


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (rows("Time,Lieferung (Wh)", "{s},{wh}"), "exports every night"),
        (rows("Time,Usage (Wh)", "{s},{minus}"), "exports every night"),
        (rows("Date,Zz,Usage (Wh)", "{s:%F},{n},{wh}"), "tells apart"),
    ],
)
def test_the_first_flag_that_is_offered_settles_it(read, lines, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        read(lines)
    flag = re.findall(r"--column '(.*?)=(.*?)'", str(refusal.value))[:1]
    assert read(lines, columns=dict(flag)).load_wh.tolist() == [WH.tolist()]


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (rows("Time,Usage (0.1 kWh)", "{s},{wh}"), "units of 0.1 kWh"),
        (rows("Time,Usage (kW/h)", "{s},{wh}"), "names no unit"),
        (rows("Time,Start reading (Wh),End reading (Wh)", "{s},{wh},{i}"), "cannot be told"),
        (
            [
                "Time,Usage (Wh)",
                *(f"{t},{wh}" for t, wh in zip(TIMES, ("850", "1.050", "920"), strict=False)),
            ],
            "thousands",
        ),
        (rows("Time,member,Aa (Wh),Bb (Wh)", "{s},anna,{i},{x}"), "cannot be told"),
        (by_day("Date", "In {n},Out {n}", "{0},{0}"), "several columns for each time"),
        (by_day("Date", "Wh {n}", tail=(",Wh 25", ",5")), "25 hours"),
    ],
)
def test_what_may_be_misread_is_refused_by_its_cause(read, lines, cause):
    with pytest.raises(InputError, match=cause):
        read(lines)


@pytest.mark.parametrize(("cell", "cause"), [("1.250", "--decimal"), ("Err", "give a number")])
@pytest.mark.parametrize("header", ["Import T1 (Wh);Import T2 (Wh)", "anna (Wh);bert (Wh)"])
def test_a_column_that_cannot_be_read_is_not_taken_as_unused(read, header, cell, cause):
    values = [f"{300 + n * 37 % 90};0" if n < 12 else f"0;{cell if n == 20 else 500 + n}" for n in range(24)]
    with pytest.raises(InputError, match=cause):
        read([f"Time;{header}", *(f"2025-03-14 {n:02}:00;{each}" for n, each in enumerate(values))])


def test_a_dash_before_the_unit_is_no_sure_sign_of_export(read):
    rows = [f"2025-03-{14 + n // 24} {n % 24:02}:00,{300 + n * 37 % 90}" for n in range(48)]
    with pytest.raises(InputError, match="exports every night"):
        read(["Time,Energy-(Wh)", *rows])
