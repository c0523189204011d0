"""Reports of the Austrian EDA portal."""

from datetime import date

import numpy as np
import pytest

from peerwatt.model.errors import InputError
from peerwatt.readers.meters.community import read_meters
from peerwatt.readers.meters.options import MeterOptions

USED = "Gesamtverbrauch lt. Messung (bei Teilnahme gem. Erzeugung) [KWH]"
PART = "Verbrauch lt. Messung entsprechend dem Teilnahmefaktor je ZP und EC-ID [KWH]"
COVERED = "Eigendeckung gemeinschaftliche Erzeugung [KWH]"
MADE = "Gesamte gemeinschaftliche Erzeugung [KWH]"
AUTUMN = ["02:30", "02:45", "02:00", "02:15"]
COLUMNS = [
    ("AT1", USED, "0,4 0,2 0,1 0,3"),
    ("AT1", "Anteil gemeinschaftliche Erzeugung [KWH]", "9 9 9 9"),
    ("AT1", COVERED, "0,10025 0,1 0 0,2"),
    ("AT1", "Eigendeckung aus erneuerbarer Energie [KWH]", "7 7 7 7"),
    ("AT2", USED, "_ _ 0,5 0,6"),
    ("AT2", COVERED, "_ _ 0 0,4"),
    ("AT3", "Keine Daten verfügbar", "_ _ _ _"),
    ("AT4", "Gesamt/Überschusserzeugung, Gemeinschaftsüberschuss [KWH]", "5 5 5 5"),
    ("AT4", MADE, "0,1 0,1 0 0,6"),
    ("TOTAL", USED, "0,4 0,2 0,6 0,9"),
]


def report(columns=COLUMNS, quality="L1", sums=""):
    cells = [["MeteringPointId", "MeterCode", "Spaltensumme", *(f"30.10.2022 {time}" for time in AUTUMN)]]
    for point, code, values in columns:
        cells.append([point, code, sums, *(value.strip("_") for value in values.split())])
        cells += [["MM", "", "", "L1", "L1", "L1", quality]] * bool(quality)
    return ["Energiedatenreport", *map(";".join, zip(*cells, strict=True))]


@pytest.mark.parametrize("quality", ["L1", ""])
def test_each_point_is_a_member_on_viennas_clock_with_its_allocation(read, quality):
    data = read(report(quality=quality))
    assert (data.members, data.timeline.label(0)) == (("AT1", "AT2", "AT4"), "2022-10-30T02:30+02:00")
    assert data.surplus_wh.tolist() == [[-400, -200, -100, -300], [0, 0, -500, -600], [100, 100, 0, 600]]
    expected = np.array([[100.25, 100, 0, 200], [np.nan, np.nan, 0, 400], [np.nan] * 4])
    np.testing.assert_allclose(data.allocated_wh, expected)
    np.testing.assert_allclose(data.part(slice(1, 3)).allocated_wh, expected[:, 1:3])
    notes = " ".join(data.notes)
    assert "left out AT3" in notes
    assert "AT2: no readings before 2022-10-30T02:00+01:00" in notes
    assert "estimated" not in notes


def test_a_households_points_add_up_even_if_one_joins_late(read):
    columns = [*COLUMNS[:6], ("AT4", MADE, "_ 0,1 0 0,6")]
    data = read(report(columns), households={"anna": ["AT1", "AT2", "AT4"]})
    assert data.surplus_wh.tolist() == [[-400, -100, -600, -300]]
    np.testing.assert_allclose(data.allocated_wh, [[100.25, 100, 0, 600]])


def test_estimates_and_a_wrong_sum_give_warnings(read):
    notes = " ".join(read(report(COLUMNS[:1], quality="L3", sums="1,5")).notes)
    assert "AT1: 1 value marked as estimated" in notes
    assert "adds up to 1.000, but its sum is given as 1,5" in notes


def test_a_point_that_takes_part_with_a_share_says_how_to_read_that(read):
    lines = report([COLUMNS[0], ("AT1", PART, "0,2 0,1 0,05 0,15")])
    whole = read(lines)
    assert whole.load_wh.sum() == 1000
    assert any("50%" in note and f"{PART}=import" in note for note in whole.notes)
    assert read(lines, columns={PART: "import"}).load_wh.sum() == 500


def test_a_hole_within_a_points_readings_is_a_gap(read):
    with pytest.raises(InputError, match=r"row 6: AT1 has no import.*--gaps"):
        read(report([("AT1", USED, "1 _ 1 1")]))


@pytest.mark.parametrize(
    ("name", "since", "members", "totals"),
    [
        ("august", date(2023, 8, 1), 9, (752.149, 2668.237, 162.191)),
        ("autumn", date(2022, 10, 8), 34, (28722.847, 1376.613, 1182.744)),
    ],
)
def test_real_readings_give_the_grid_operators_allocation(real_data, name, since, members, totals):
    data = read_meters([real_data / "communities" / f"austria-{name}.xlsx"], MeterOptions())
    data = data.part(slice(96 * (since - data.timeline.time(0).date()).days, None))
    short, spare = np.maximum(-data.surplus_wh, 0), np.maximum(data.surplus_wh, 0).sum(axis=0)
    shared = short * np.minimum(spare / np.maximum(short.sum(axis=0), 1), 1)
    assert len(data.members) == members
    assert np.abs(shared.sum(axis=1) - np.nansum(data.allocated_wh, axis=1)).max() < 5
    found = [wh.sum() / 1000 for wh in (data.load_wh, data.pv_wh, shared)]
    assert found == pytest.approx(totals, abs=0.0005 if name == "august" else 0.02)


def test_a_report_saved_with_american_dates_keeps_its_days(read):
    lines = ["MeteringPointId;AT1", f"MeterCode;{USED}", "8/1/2023 23:45;0,1", "8/2/2023 0:00;0,2"]
    assert read(lines).timeline.label(0) == "2023-08-01T23:45+02:00"
