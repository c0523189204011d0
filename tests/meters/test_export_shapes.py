"""One made-up home, written in the styles of many exports, must always read back as itself."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from peerwatt.meters.community import read_meters
from peerwatt.model.meter_options import MeterOptions

ZONE = ZoneInfo("Europe/Berlin")
QUARTER = timedelta(minutes=15)
DMY, MDY, ISO = "%d.%m.%Y %H:%M", "%m/%d/%Y", "%Y-%m-%d %H:%M:%S"


class Quarter:
    """An interval with `used` and `made` Wh, and the counters at its end."""

    def __init__(self, utc, used, made, used_total, made_total):
        self.start, self.end = utc.astimezone(ZONE), (utc + QUARTER).astimezone(ZONE)
        self.old_clock_end = self.start.replace(tzinfo=None) + QUARTER
        self.used, self.made, self.used_total, self.made_total = used, made, used_total, made_total
        self.kwh, self.made_kwh = used / 1000, made / 1000
        self.peak = 7 <= self.start.hour < 22


def home(first_day):
    start = datetime(*first_day, tzinfo=ZONE)
    count = round(((start + timedelta(days=3)).timestamp() - start.timestamp()) / 900)
    used, made = np.random.default_rng(7).integers(1, 900, (2, count))
    totals = 4_000_000 + used.cumsum(), 900_000 + made.cumsum()
    times = (start.astimezone(UTC) + index * QUARTER for index in range(count))
    return [Quarter(*row) for row in zip(times, *(a.tolist() for a in (used, made, *totals)), strict=True)]


def comma(number):
    return str(number).replace(".", ",")


def rows(header, line, *, newest_first=False):
    return lambda quarters: [header, *map(line, quarters[::-1] if newest_first else quarters)]


def counters(header, line):
    def write(quarters):
        first = quarters[0]
        before = Quarter(first.start.astimezone(UTC) - QUARTER, 0, 0, 4_000_000, 900_000)
        return [header, *map(line, [before, *quarters])]

    return write


CONSUMPTION_ONLY = {
    "start and end with offsets, beside a cost": rows(
        "Consumption (kWh), Estimated Cost Inc. Tax (p), Start, End",
        lambda q: f"{q.kwh}, {q.kwh * 24:.3f}, {q.start.isoformat()}, {q.end.isoformat()}",
    ),
    "from and to in German": rows(
        "Datum von;Datum bis;Energiemenge in kWh;Ersatzwert",
        lambda q: f"{q.start:{DMY}};{q.end:{DMY}};{comma(q.kwh)};",
    ),
    "ends by the new clock": rows("Zeitpunkt;Verbrauch [Wh]", lambda q: f"{q.end:{DMY}};{q.used}"),
    "ends by the old clock": rows("Zeitpunkt;Verbrauch [Wh]", lambda q: f"{q.old_clock_end:{DMY}};{q.used}"),
    "ends up to 24:00": rows(
        "POD;Data;Ora;Consumo_kWh",
        lambda q: (
            f"IT001;{q.start:%d/%m/%Y};{f'{q.old_clock_end:%H:%M}'.replace('00:00', '24:00')};{comma(q.kwh)}"
        ),
    ),
    "ends up to 00:00 of the same date": rows(
        "Datum;Uhrzeit bis;Bezug kWh", lambda q: f"{q.start:%d.%m.%y};{q.end:%H:%M};{comma(q.kwh)}"
    ),
    "a counter beside the value": rows(
        "Zeit;Zählerstand (kWh);Verbrauch (kWh)",
        lambda q: f"{q.start:{DMY}};{comma(q.used_total / 1000)};{comma(q.kwh)}",
    ),
    "a counter beside a bare value": rows(
        "Timestamp,Meter reading (kWh),Value (kWh)",
        lambda q: f"{q.start:{ISO}},{q.used_total / 1000},{q.kwh}",
    ),
    "energy beside power": rows(
        "Date;Puissance (W);Consommation (Wh)", lambda q: f"{q.start:%d/%m/%Y %Hh%M};{q.used * 4};{q.used}"
    ),
    "Unix seconds": rows("ts,power_w", lambda q: f"{q.start.timestamp():.0f},{q.used * 4}"),
    "Unix milliseconds": rows("timestamp,energyKWh", lambda q: f"{q.start.timestamp() * 1000:.0f},{q.kwh}"),
    "compact stamps in MWh": rows("time|load (MWh)", lambda q: f"{q.start:%Y%m%d%H%M}|{q.used / 1e6}"),
    "UTC in the header, beside local time": rows(
        "Local time\tTime (UTC)\tUsage kWh",
        lambda q: f"{q.start:{ISO}}\t{q.start.astimezone(UTC):{ISO}}\t{q.kwh}",
    ),
    "a range of times": rows(
        "Datum;Periode;Verbruik (kWh)",
        lambda q: f"{q.start:%d-%m-%Y};{q.start:%H:%M} - {q.end:%H:%M};{comma(q.kwh)}",
    ),
    "a range of dates and times": rows(
        "Zeitraum;Verbrauch (kWh)", lambda q: f"{q.start:{DMY}} - {q.end:{DMY}};{comma(q.kwh)}"
    ),
    "month names, AM and PM, and units in the cells": rows(
        "When,Usage", lambda q: f'"{q.start:%b %d, %Y %I:%M %p}",{q.kwh} kWh'
    ),
    "peak and off-peak in turns": rows(
        "Time,Peak (kWh),Off-peak (kWh)",
        lambda q: f"{q.start:{ISO}},{q.kwh if q.peak else ''},{'' if q.peak else q.kwh}",
    ),
    "phases": rows(
        "Date/time,Active energy Wh (A),Active energy Wh (B),Voltage (V)",
        lambda q: f"{q.start:{ISO}},{q.used // 2},{q.used - q.used // 2},231.2",
    ),
    "a whole beside its parts": rows(
        "Time,Import T1 (Wh),Import T2 (Wh),Import total (Wh)",
        lambda q: f"{q.start:{ISO}},{q.used * q.peak},{q.used * (not q.peak)},{q.used}",
    ),
    "a controlled circuit": rows(
        "Time,Consumption (Wh),Controlled load (Wh)", lambda q: f"{q.start:{ISO}},{q.used - 1},1"
    ),
    "two meters of one customer": rows(
        "Customer ID,Meter serial number,Start,kWh",
        lambda q: f"17,501,{q.start:{ISO}},0.001\n17,502,{q.start:{ISO}},{(q.used - 1) / 1000}",
    ),
    "numbered rows and a date of export": rows(
        "id,Exported on,Read date,Value,UOM",
        lambda q: f"{q.start.timestamp() % 1e6:.0f},2026-01-15,{q.start:{ISO}},{q.kwh},KWH",
    ),
    "a unit among the titles": rows(
        "Kunde;Muster\nVon;01.01.2025\nBis;31.12.2025\nEinheit;kW\n\nZeit;Wert",
        lambda q: f"{q.start:{DMY}};{comma(q.used / 250)}",
    ),
    "a quarter-hour named in the header": rows(
        "Zeit;Verbrauch 15 min (kWh)", lambda q: f"{q.start:{DMY}};{comma(q.kwh)}"
    ),
    "an unnamed counter": counters("time,kWh", lambda q: f"{q.end:{ISO}},{q.used_total / 1000}"),
    "an index with thousands marks": counters(
        "Horodate;Index (Wh)", lambda q: f"{q.end.isoformat()};{q.used_total:,}".replace(",", "\u202f")
    ),
}
BOTH_WAYS = {
    "account details above, and ends a minute short": rows(
        'Name,A. Person\nAddress,"1 Main St, Town"\nAccount Number,1234\n\n'
        "TYPE,DATE,START TIME,END TIME,IMPORT (kWh),EXPORT (kWh),COST,NOTES",
        lambda q: (
            f"Electric usage,{q.start:%Y-%m-%d},{q.start:%H:%M},{q.start:%H}:{q.start.minute + 14},"
            f"{q.kwh},{q.made_kwh},$0.12,"
        ),
    ),
    "registers in kW, newest first": rows(
        "MPRN,Meter Serial Number,Read Value,Read Type,Read Date and End Time",
        lambda q: (
            f"100123,0042,{q.used / 250},Active Import Interval (kW),{q.end:%d-%m-%Y %H:%M}\n"
            f"100123,0042,{q.made / 250},Active Export Interval (kW),{q.end:%d-%m-%Y %H:%M}"
        ),
        newest_first=True,
    ),
    "a kind beside a column of usage": rows(
        "ESIID,USAGE_DATE,REVISION_DATE,USAGE_START_TIME,USAGE_END_TIME,USAGE_KWH,ESTIMATED_ACTUAL,KIND",
        lambda q: "\n".join(
            f"'1044,{q.start:{MDY}},{q.start + timedelta(days=1):{MDY}} 07:31:02,"
            f"{q.start:%H:%M},{q.end:%H:%M},{kwh},A,{kind}"
            for kwh, kind in ((q.kwh, "Consumption"), (q.made_kwh, "Surplus Generation"))
        ),
    ),
    "OBIS codes, with reactive energy": rows(
        "Zählpunkt;Beginn;OBIS;Wert;Einheit",
        lambda q: "\n".join(
            f"DE01;{q.start:{DMY}};1-1:{code}.29.0;{comma(value)};{unit}"
            for code, value, unit in ((1, q.kwh, "kWh"), (2, q.made_kwh, "kWh"), (3, 5, "kvarh"))
        ),
    ),
    "channel codes": rows(
        "NMI,Suffix,Interval start,Value (kWh)",
        lambda q: f"61,E1,{q.start:{ISO}},{q.kwh}\n61,B1,{q.start:{ISO}},{q.made_kwh}",
    ),
    "A+ and A-": rows(
        "Time;A+ [kWh];A- [kWh]", lambda q: f"{q.start:{DMY}};{comma(q.kwh)};{comma(q.made_kwh)}"
    ),
    "an inverter's row of units": rows(
        "sep=;\nDatum und Uhrzeit;Direkt verbraucht;PV Produktion;Verbrauch\n"
        "[dd.MM.yyyy HH:mm];[Wh];[Wh];[Wh]",
        lambda q: f"{q.start:{DMY}};{min(q.used, q.made)};{q.made};{q.used}",
    ),
    "an inverter's five flows in W": rows(
        "Time,Consumption (W),Export (W),Import (W),Self Consumption (W),System Production (W)",
        lambda q: (
            f'{q.start:%d/%m/%Y %H:%M},"{q.used * 4}","{max(q.made - q.used, 0) * 4}",'
            f'"{max(q.used - q.made, 0) * 4}","{min(q.used, q.made) * 4}","{q.made * 4}"'
        ),
    ),
    "a home battery's app": rows(
        "Date time,Home (kW),Solar (kW),Powerwall (kW),Grid (kW)",
        lambda q: f"{q.start.isoformat()},{q.used / 250},{q.made / 250},0,{(q.used - q.made) / 250}",
    ),
    "PV with the grid's two flows": rows(
        "Data;Energia prodotta (Wh);Energia immessa (Wh);Energia prelevata (Wh)",
        lambda q: f"{q.start:%d/%m/%Y %H.%M};{q.made};{max(q.made - q.used, 0)};{max(q.used - q.made, 0)}",
    ),
    "export with a minus sign": rows(
        "Tijdstip;Levering (kWh);Teruglevering (kWh)",
        lambda q: f"{q.start:{ISO}};{comma(q.kwh)};-{comma(q.made_kwh)}",
    ),
    "counters for two tariffs": counters(
        "time,Import T1 kWh,Import T2 kWh,Export T1 kWh,Export T2 kWh,L1 max W",
        lambda q: f"{q.end:{ISO}},{q.used_total / 1000},812.004,{q.made_total / 1000},77.5,{q.used}",
    ),
    "sensors": counters(
        "statistic_id,unit,start,state",
        lambda q: (
            f"sensor.grid_import,kWh,{q.end.isoformat()},{q.used_total / 1000}\n"
            f"sensor.grid_export,kWh,{q.end.isoformat()},{q.made_total / 1000}"
        ),
    ),
}
STYLES = CONSUMPTION_ONLY | BOTH_WAYS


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
