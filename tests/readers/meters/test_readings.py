"""Counters, gaps, slots, and the doubts that a flag must settle."""

import numpy as np
import pytest

from peerwatt.model.errors import InputError
from peerwatt.readers.meters.community import read_meters
from peerwatt.readers.meters.options import MeterOptions

SUNNY_DAYS = [max(0, 6 - abs(hour % 24 - 12)) for hour in range(48)]


@pytest.mark.parametrize(
    ("counter", "wh", "remedy"),
    [
        ([100, 102, 0, 106, 107], [2, 2, 2, 1], "dip"),
        ([100, 102, 900, 106, 107], [2, 2, 2, 1], "too high"),
        ([100, 102, 1, 3, 4], [2, 1, 2, 1], "restart from zero"),
        ([100, 102, 70, 72, 73], [2, 0, 2, 1], "counting goes on"),
    ],
)
def test_a_counter_that_falls_gives_no_spike_and_says_so(read, hourly, counter, wh, remedy):
    data = read(hourly("Import counter (Wh)", counter))
    assert data.load_wh.tolist() == [wh]
    assert any("falls from" in note and remedy in note for note in data.notes)


@pytest.mark.parametrize(("rule", "filled"), [("zero", 0), ("interpolate", 20), ("previous-day", 7)])
def test_a_gap_is_refused_with_its_row_or_filled_by_the_rule_given(read, hourly, rule, filled):
    lines = hourly("Usage (Wh)", [5, 7] * 12 + [10, "", 30])
    with pytest.raises(InputError, match=r"row 27: .*2025-07-02T01:00.*--gaps"):
        read(lines)
    data = read(lines, gaps=rule)
    assert data.load_wh[0, 24:].tolist() == [10, filled, 30]
    assert any(f"adding {filled / 1000:.3f} kWh" in note for note in data.notes)


def test_a_gap_outside_the_chosen_slots_does_no_harm(save, hourly):
    path = save(hourly("Usage (Wh)", [5, "", 3, 2]))
    assert read_meters([path], MeterOptions(), lambda _: slice(2, 4)).load_wh.tolist() == [[3, 2]]


@pytest.mark.parametrize("slot", [5, 15, 20, 60])
@pytest.mark.parametrize("step", [5, 10, 15, 30, 60])
def test_any_step_goes_onto_any_slot_with_its_energy(read, step, slot):
    wh = np.random.default_rng(step).integers(0, 999, 1440 // step)
    rows = [f"2025-07-01 {i * step // 60}:{i * step % 60:02},{value}" for i, value in enumerate(wh)]
    got = read(["start,Usage (Wh)", *rows], slot_minutes=slot).load_wh[0]
    by_minute = np.repeat(wh / step, step)
    assert got.sum() == wh.sum()
    assert np.abs(got - by_minute.reshape(-1, slot).sum(axis=1)).max() <= 1 + 1e-6


@pytest.mark.parametrize(
    ("header", "cells", "flag", "options", "load", "pv"),
    [
        ("Usage", [2, 1], "--unit", {"unit": "kW"}, 3000, 0),
        ("Usage (Wh)", ['"1,500"', 7], "--decimal", {"decimal": "point"}, 1507, 0),
        ("kWh", range(30), "=counter", {"columns": {"kWh": "counter"}}, 29000, 0),
        ("Net (Wh)", [9000, 9005, 9002], "=counter", {"columns": {"Net": "counter"}}, 5, 3),
        ("Wh", SUNNY_DAYS, "zero every night.*--column", {"columns": {"Wh": "pv"}}, 0, 72),
        ("Import (Wh),Vient (Wh)", ["5,1", "3,2"], "--column", {"columns": {"Vient": "export"}}, 8, 3),
        ("Solar (Wh),Energy (Wh)", ["5,1", "3,2"], "--column", {"columns": {"Energy": "load"}}, 3, 8),
        ("Solar (Wh),Yield (Wh)", ["5,1", "3,2"], "--column", {"columns": {"Yield": "pv"}}, 0, 3),
        ("load_kwh", [2, -1], "NAME=net", {"columns": {"load_kwh": "net"}}, 2000, 1000),
    ],
)
def test_doubtful_values_are_refused_until_the_named_flag_is_given(
    read, hourly, header, cells, flag, options, load, pv
):
    with pytest.raises(InputError, match=flag):
        read(hourly(header, cells))
    data = read(hourly(header, cells), **options)
    assert (data.load_wh.sum(), data.pv_wh.sum()) == (load, pv)


@pytest.mark.parametrize(
    ("times", "flag", "options", "start"),
    [
        (["01/02/2025 00:00", "01/02/2025 01:00"], "--date-order", {"date_order": "month-first"}, "01-02T00"),
        (["2025-07-01 01:00", "2025-07-01 02:00"], "--stamp", {"stamp": "end"}, "07-01T00"),
        ([f"2025-10-26 0{h}:00" for h in "01223"], "--timezone", {"timezone": "Europe/Rome"}, "10-26T00"),
    ],
)
def test_doubtful_times_are_refused_until_the_named_flag_is_given(read, times, flag, options, start):
    lines = ["Date,Usage (kWh)", *(f"{time},{index % 2}" for index, time in enumerate(times))]
    with pytest.raises(InputError, match=flag):
        read(lines)
    timeline = read(lines, **options).timeline
    assert (timeline.label(0)[5:13], timeline.count) == (start, len(times))


def test_a_repeated_row_counts_once_and_a_contradiction_is_refused(read, hourly):
    lines = hourly("Usage (Wh)", [5, 3])
    data = read([*lines, lines[1]])
    assert data.load_wh.tolist() == [[5, 3]]
    assert any("1 repeated row" in note for note in data.notes)
    with pytest.raises(InputError, match=r"row 4.*row 2"):
        read([*lines, lines[1] + "0"])


def test_numbers_in_members_names_are_not_taken_for_register_codes(read, hourly):
    data = read(hourly("Flat 180,Flat 280,Flat 380", ["1,2,3", "4,5,6"]), unit="Wh")
    assert data.load_wh.tolist() == [[1, 4], [2, 5], [3, 6]]


def test_the_command_tells_how_it_read_a_file(save, hourly, run_meters):
    printed = run_meters(save(hourly("Usage (kW),Voltage", ["2,230", ",231", "1,229"])))
    for fact in ("'Usage (kW)' is import, as mean kW", "60 minutes", "'Voltage'", "3.000 kWh"):
        assert fact in printed.out
    assert "no import for 1 slot" in printed.err


def test_the_tidy_file_reads_back_alike_and_holds_no_formula(save, hourly, summary, tmp_path):
    source, out = save(hourly('=1+1,"a,b"', ["1,2", "3,0.5"])), tmp_path / "tidy.csv"
    before = summary(source, "--unit", "kWh", "--out", out)
    assert summary(out) == before | {"warnings": []}
    assert ",'=1+1," in out.read_text()
    with pytest.raises(InputError, match="would overwrite"):
        summary(out, "--out", out)


@pytest.mark.parametrize("gaps", [None, "interpolate"])
def test_a_member_takes_part_from_its_first_reading_to_its_last(read, hourly, gaps):
    data = read(hourly("anna,ben", ["1,", "2,5", "1,6", "2,"]), unit="Wh", gaps=gaps)
    assert data.load_wh.tolist() == [[1, 2, 1, 2], [0, 5, 6, 0]]
    assert data.allocated_wh is None
    assert any("ben: no readings before 2025-07-01T01:00+00:00 or from" in note for note in data.notes)


def test_a_quantity_that_starts_after_its_meters_others_has_a_gap(read, hourly):
    with pytest.raises(InputError, match="no load for 1 slot"):
        read(hourly("load_kwh,pv_kwh", [",1", "2,5", "1,6"]))
