"""One made-up home, and the styles in which grid companies and inverters would write it."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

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
    "Unix seconds beside an unmarked UTC time": rows(
        "epochTimestamp,kWh,dateTime",
        lambda q: f"{q.start.timestamp():.0f},{q.kwh},{q.start.astimezone(UTC):{ISO}}",
    ),
    "ends of local days in UTC": rows(
        "timestamp (UTC),energyConsumption (kWh)", lambda q: f"{q.end.astimezone(UTC):{ISO}},{q.kwh}"
    ),
    "a meter's long number under a foreign header": rows(
        "Tunnus;Alkuaika;Yksikkö;Määrä",
        lambda q: f"643000000000000001;{q.start.isoformat()};kWh;{comma(q.kwh)}",
    ),
    "a column for each part of the date": rows(
        "year,month,day,hour,minute,load_kwh", lambda q: f"{q.start:%Y,%m,%d,%H,%M},{q.kwh}"
    ),
    "a title and the header again before each block": rows(
        "Energy Usage Information",
        lambda q: (
            "\nData for period starting: midnight\nTime period,Usage(kilowatt-hours),Reading quality\n"
            * (f"{q.start:%H%M}" == "0000")
            + f'"{q.start:{ISO}}\xa0to\xa0{q.end:{ISO}}","{q.kwh}",""'
        ),
    ),
}
BOTH_WAYS = {
    "plain energy beside returned energy": rows(
        "Date/time UTC,Active energy Wh,Returned energy Wh,Min V,Max V",
        lambda q: f"{q.start.astimezone(UTC):{ISO}},{q.used},{q.made},229,231",
    ),
    "a signed grid flow beside its two directions": rows(
        "Time,Grid Power(W),Purchasing Power(W),Feed-in Power(W),SoC(%)",
        lambda q: (
            f"{q.start:{ISO}}{' DST' * bool(q.start.dst())},{(q.made - q.used) * 4},-{q.used * 4},"
            f"{q.made * 4},5"
        ),
    ),
    "devices named for what they measure": rows(
        "DateTime,Device ID,Name,Avg Wattage,kWh",
        lambda q: (
            f"{q.start:{ISO}},mains,Total Usage,{q.used * 4},{q.kwh}\n"
            f"{q.start:{ISO}},solar,Solar Production,-{q.made * 4},-{q.made_kwh}"
        ),
    ),
    "day and night registers in French": rows(
        "Du (date);De (heure);Code EAN;Registre;Volume;Unité",
        lambda q: "\n".join(
            f'{q.start:%d/%m/%Y;%H:%M};="5414";{flow} {"jour" if q.peak else "nuit"};{comma(kwh)};kWh'
            for flow, kwh in (("Prélèvement", q.kwh), ("Injection", q.made_kwh))
        ),
    ),
    "a column for each time": lambda quarters: [
        "entity_id,type,unit," + ",".join(q.start.isoformat() for q in quarters),
        "sensor.a,grid_consumption,kWh," + ",".join(str((q.used - 1) / 1000) for q in quarters),
        "sensor.b,grid_consumption,kWh" + ",0.001" * len(quarters),
        "sensor.c,grid_return,kWh," + ",".join(str(q.made_kwh) for q in quarters),
    ],
    "names stacked over units": counters(
        "sep=;\nVersion CSV1\n\n;SN: 21;SN: 21;SN: 22\n;Gesamtertrag;Leistung;Verbrauch\n"
        ";Counter;Analog;Counter\ndd.MM.yyyy HH:mm;kWh;kW;kWh",
        lambda q: (
            f"{q.end:{DMY}};{comma(q.made_total / 1000)};{comma(q.made / 250)};{comma(q.used_total / 1000)}"
        ),
    ),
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
