"""One made-up home, written in the styles of many exports, must always read back as itself."""

import pytest

from peerwatt.readers.meters.community import read_meters
from peerwatt.readers.meters.options import MeterOptions
from tests.readers.meters.export_styles import BOTH_WAYS, STYLES, comma, home


@pytest.mark.parametrize("first_day", [(2025, 3, 29), (2025, 10, 25)], ids=["spring", "autumn"])
@pytest.mark.parametrize("style", STYLES)
def test_every_style_of_export_gives_each_quarter_hour_its_energy_across_a_clock_change(
    save, style, first_day
):
    quarters = home(first_day)
    data = read_meters([save(STYLES[style](quarters))], MeterOptions(timezone="Europe/Berlin"))

    assert (data.timeline.start, data.timeline.step) == (quarters[0].start.timestamp(), 900)
    assert [day.stop - day.start for day in data.timeline.days()] == [
        96,
        92 if first_day[1] == 3 else 100,
        96,
    ]
    assert data.load_wh.tolist() == [[q.used for q in quarters]]
    assert data.pv_wh.tolist() == [[q.made * (style in BOTH_WAYS) for q in quarters]]


@pytest.mark.parametrize(
    "name",
    [
        lambda q: f"{q.start:%H:%M}",
        lambda q: f"{q.end.hour}:{q.end:%M}",
        lambda q: f"{q.end:%H:%M}".replace("00:00", "24:00"),
        lambda q: f"{q.start:%H:%M}-{q.end:%H:%M}",
        lambda q: f"{q.start:%I:%M %p}",
        lambda q: f"Q{q.start.hour * 4 + q.start.minute // 15 + 1}",
    ],
)
def test_a_row_per_day_is_read_however_its_columns_name_their_times(save, name):
    quarters = home((2025, 7, 1))
    days = [quarters[first : first + 96] for first in (192, 96, 0)]
    lines = ["Giorno;" + ";".join(map(name, days[0]))]
    lines += [f"{day[0].start:%d/%m/%Y};" + ";".join(comma(q.kwh) for q in day) for day in days]
    data = read_meters([save(lines)], MeterOptions(timezone="Europe/Berlin", unit="kWh"))
    assert data.timeline.start == quarters[0].start.timestamp()
    assert data.load_wh.tolist() == [[q.used for q in quarters]]


def test_hours_may_be_numbered_within_each_date(save):
    lines = ["Date,Hour,Usage (kWh)", *(f"2025-07-01,{hour},{hour * 7 % 5}" for hour in range(1, 25))]
    data = read_meters([save(lines)], MeterOptions())
    assert data.timeline.label(0) == "2025-07-01T00:00+00:00"
    assert data.load_wh.tolist() == [[hour * 7 % 5 * 1000 for hour in range(1, 25)]]


@pytest.mark.parametrize(
    ("header", "members"),
    [
        ("time,Anna,Max,Total", ("Anna", "Max")),
        ("time,101,102", ("101", "102")),
        (",B1,B2", ("B1", "B2")),
        ("Zeit,Haus 1 (kWh),Haus 2 (kWh)", ("Haus 1", "Haus 2")),
        ("time,meter_1,meter_2", ("meter_1", "meter_2")),
        ("time,consumer 1,consumer 2", ("consumer 1", "consumer 2")),
        ("time,home-01_load_kwh,home-02_load_kwh", ("home-01", "home-02")),
    ],
)
def test_each_member_may_have_its_own_column(save, header, members):
    total = ",3" * ("Total" in header)
    lines = [header, f"2025-07-01T00:00Z,1,2{total}", f"2025-07-01T01:00Z,0.5,2.5{total}"]
    data = read_meters([save(lines)], MeterOptions(unit="kWh"))
    assert data.members == members
    assert data.load_wh.tolist() == [[1000, 500], [2000, 2500]]


def test_members_in_columns_may_each_have_load_and_pv(save):
    lines = ["time,anna_load,anna_pv,Load Ben", "2025-07-01T00:00Z,1,2,3", "2025-07-01T01:00Z,4,5,6"]
    data = read_meters([save(lines)], MeterOptions(unit="Wh"))
    assert data.members == ("Ben", "anna")
    assert (data.load_wh.tolist(), data.pv_wh.tolist()) == ([[3, 6], [1, 4]], [[0, 0], [2, 5]])
