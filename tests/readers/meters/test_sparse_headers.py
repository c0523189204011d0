"""Exports whose headers say little: abbreviations, codes, or nothing at all."""

import json
import re
from datetime import datetime, timedelta

import numpy as np
import pytest

from peerwatt.model.errors import InputError

TIMES = [datetime(2025, 2, 13) + timedelta(hours=hour) for hour in range(48)]
WH = np.random.default_rng(3).integers(50, 900, 48)
BY_DAY = np.arange(48) % 24 // 8 == 1
SOLD = WH[::-1] * BY_DAY
FIRST_DAY = np.arange(48) < 24


def table(header, *columns, form="%F %R"):
    return [
        header,
        *(",".join([f"{t:{form}}", *map(str, row)]) for t, *row in zip(TIMES, *columns, strict=True)),
    ]


def meter(values):
    return 70_000 + np.cumsum(values) - values


SOUND = {
    "buy and sell": (table("start,gridBuy(Wh),gridSell(Wh)", WH, SOLD), SOLD),
    "DEL and REC": (table("start,Flow,Wh", ["DEL"] * 48, WH) + table("", ["REC"] * 48, SOLD)[1:], SOLD),
    "a unit above the times": (table("Wh - Time,4711", WH), 0),
    "minutes of one digit": (table("Date,Interval,Wh", WH, form="%F,%I:0 %p"), 0),
    "the day's total in each row": (
        table(
            "start,Hourly Total,Daily Total,Unit", WH, WH.reshape(2, 24).sum(axis=1).repeat(24), ["Wh"] * 48
        ),
        0,
    ),
    "two resolutions": (
        table(
            "start,Usage,Units,Usage,Units",
            [cell for pair in WH.reshape(24, 2) for cell in (pair.sum(), "-")],
            ["Wh", "-"] * 24,
            WH,
            ["Wh"] * 48,
        ),
        0,
    ),
    "Polish, with a balance": (table("Data,Pobrana Wh,Wprowadzona Wh,Bilans Wh", WH, SOLD, WH - SOLD), SOLD),
    "Czech, with power": (table("Datum,7 - Činná spotřeba [Wh],7 - Činný výkon [W]", WH, WH), 0),
    "channel codes": (["Energy in Wh", *table("start,E1,E2,B1", WH * BY_DAY, WH * ~BY_DAY, SOLD)], SOLD),
    "two units": (table("start,Usage (kWh),Usage (Wh)", (WH / 1000).round(2), WH), 0),
    "net import": (table("start,Import (Wh),Net import (Wh),Export (Wh)", WH, WH - 9 * SOLD, SOLD), SOLD),
    "gen and circuits": (table("start,use [kW],gen [kW],Oven [kW]", WH / 1000, SOLD / 1000, WH / 4000), SOLD),
    "money": (table("start,value (Wh),monetaryAmount", WH, WH / 5000), 0),
    "zon": (table("start,Verbruik (Wh),Zon (Wh)", WH, SOLD), SOLD),
    "ISO intervals": (
        [
            "period,Usage (Wh)",
            *(f"{t:%FT%R}/{t + timedelta(hours=1):%FT%R},{wh}" for t, wh in zip(TIMES, WH, strict=True)),
        ],
        0,
    ),
    "received and returned": (table("start,Wh_received,Wh_returned", WH, SOLD), SOLD),
    "signs after the word": (table("start,Active energy+ (Wh),Active energy- (Wh)", WH, SOLD), SOLD),
    "codes with units": (table("start,E1 (Wh),B1 (Wh)", WH, SOLD), SOLD),
    "to the user": (table("start,pToUser(W),pToGrid(W)", WH, SOLD), SOLD),
    "a price per kWh": (table("start,kwh,perKwh,spotPerKwh", WH / 1000, WH / 20, WH / 90), 0),
    "kWatts, and no clamp": (table("start,Mains_A (kWatts),Mains_B (kWatts)", WH / 1000, ["No CT"] * 48), 0),
    "Finnish periods": (
        table("start,Päiväsähkö Wh,Yösähkö Wh,Yhteensä Wh", WH * BY_DAY, WH * ~BY_DAY, WH),
        0,
    ),
    "units that change": (table("start,Load", [f"{w} W" if w < 500 else f"{w / 1000} kW" for w in WH]), 0),
    "ranges of hours": (
        table("Date,Time,Wh", [f"{t:%I %p} - {t + timedelta(hours=1):%I %p}" for t in TIMES], WH, form="%F"),
        0,
    ),
    "days stamped at their last minute, with a total": (
        [
            "time,Total Wh," + ",".join(f"{t:%R}" for t in TIMES[:24]),
            *(
                f"2025-02-{13 + n} 23:59,{day.sum()},{','.join(map(str, day))}"
                for n, day in enumerate(WH.reshape(2, 24))
            ),
        ],
        0,
    ),
    "billed and not": (
        table("start,Usage already billed (Wh),Usage not yet billed (Wh)", WH * FIRST_DAY, WH * ~FIRST_DAY),
        0,
    ),
}


@pytest.mark.parametrize("kind", SOUND)
def test_each_hour_gets_its_energy(read, kind):
    lines, sold = SOUND[kind]
    data = read(lines)
    assert data.timeline.label(0) == "2025-02-13T00:00+00:00"
    assert data.load_wh.tolist() == [WH.tolist()]
    assert (data.pv_wh == sold).all()


@pytest.mark.parametrize("encoding", ["cp1250", "iso-8859-2"])
def test_czech_headers_are_read_in_their_code_pages(read, encoding):
    lines = table("Začátek,Činná spotřeba (Wh),Dodávka (Wh),Použitý stav", WH, SOLD, ["ok"] * 48)
    data = read("\n".join(lines).encode(encoding))
    assert (data.load_wh.tolist(), data.pv_wh.tolist()) == ([WH.tolist()], [SOLD.tolist()])


def test_an_inverters_log_gives_its_ac_side_with_units_from_above(save, summary):
    columns = (SOLD * 1.1, WH, SOLD / 2, SOLD / 2, SOLD, np.arange(48) / 3)
    lines = [
        ",Watt,Volt,Watt,Watt,Watt,Hours",
        *table("start,Pdc1,Uac1,Pac1,Pac2,PacTot,FeedInTime", *columns),
    ]
    result = summary(save(lines))
    assert (result["pv_kwh"], result["export_kwh"]) == (SOLD.sum() / 1000, None)


@pytest.mark.parametrize("whole", ["Aggregate", "Total"])
def test_a_total_above_its_columns_may_be_a_home_with_circuits(read, whole):
    lines = table(f"start,{whole},Oven,Pump", WH, WH // 3, WH // 5)
    with pytest.raises(InputError, match=f"--column '{whole}=load'"):
        read(lines, unit="Wh")
    assert read(lines, unit="Wh", columns={whole: "load"}).load_wh.tolist() == [WH.tolist()]
    assert len(read(lines, unit="Wh", columns={whole: "ignore"}).load_wh) == 2


def test_other_values_in_another_unit_are_no_repeat(read):
    with pytest.raises(InputError, match="all look like"):
        read(table("start,Usage (Wh),Usage (kWh)", WH, WH[::-1] / 1000))


@pytest.mark.parametrize("form", ["%F %R", "%F,%R", "77,%F %R", "77,%d.%m.%Y,%R"])
def test_times_and_values_need_no_header(read, form):
    assert read(table("", WH, form=form)[1:], unit="Wh").load_wh.tolist() == [WH.tolist()]


def test_counters_beside_exports_of_the_same_tariffs_are_import(read):
    parts = (WH * BY_DAY, WH * ~BY_DAY, SOLD * FIRST_DAY, SOLD * ~FIRST_DAY)
    lines = table("Datum,Stand dag,Stand nacht,Teruglevering dag,Teruglevering nacht", *map(meter, parts))
    data = read(lines, unit="Wh")
    assert (data.load_wh.tolist(), data.pv_wh.tolist()) == ([WH[:-1].tolist()], [SOLD[:-1].tolist()])


def test_a_lifetime_counter_that_is_as_fine_goes_before_the_days(read):
    today = np.concatenate([meter(day) - 70_000 for day in WH.reshape(2, 24)])
    data = read(table("time,Import today (Wh),Import total (Wh)", today, meter(WH)))
    assert data.load_wh.tolist() == [WH[:-1].tolist()]


@pytest.mark.parametrize("names", [("Aa", "Bb", "Cc"), ("Usage old", "Usage new", "Usage last")])
def test_a_flag_for_one_column_leaves_none_of_its_like_undecided(read, names):
    thirds = (WH * (np.arange(48) // 16 == third) for third in range(3))
    lines, columns = table("start," + ",".join(f"{name} (Wh)" for name in names), *thirds), {names[0]: "load"}
    with pytest.raises(InputError, match="cannot be told") as refusal:
        read(lines, columns=columns)
    columns |= dict(re.findall(r"--column '(.*?)=(.*?)'", str(refusal.value)))
    assert read(lines, columns=columns).load_wh.tolist() == [WH.tolist()]


def test_tariff_periods_that_stop_in_the_sun_are_import(save, summary):
    parts = (np.where(period, (WH * ~BY_DAY).astype(str), "") for period in (FIRST_DAY, ~FIRST_DAY))
    result = summary(save(table("start,Usage T1 (Wh),Usage T2 (Wh),Generation (Wh)", *parts, SOLD)))
    assert (result["import_kwh"], result["export_kwh"]) == (WH[~BY_DAY].sum() / 1000, SOLD.sum() / 1000)


def test_a_flag_for_a_whole_settles_its_parts(read):
    lines = table("start,Aa (Wh),Bb (Wh),Cc (Wh)", WH, WH * BY_DAY, WH * ~BY_DAY)
    assert read(lines, columns={"Aa": "load"}).load_wh.tolist() == [WH.tolist()]


def test_a_czech_sharing_report_gives_each_point_as_metered(read):
    names = (f"{side}-{digit * 18}-{kind}" for digit, kind in ("1D", "2O") for side in ("IN", "OUT"))
    kwh = (values / 1000 for values in (SOLD, SOLD // 2, -WH, -WH // 2))
    data = read(table("Datum,Cas od," + ",".join(names), *kwh, form="%d.%m.%Y,%R"))
    assert data.surplus_wh.tolist() == [SOLD.tolist(), (-WH).tolist()]


def test_days_in_a_row_show_the_order_of_dates_that_end_at_24(read):
    lines = [f"03/{t.day - 10:02}/2025 {t.hour + 1:02}:00,{wh}" for t, wh in zip(TIMES, WH, strict=True)]
    assert read(["Time,Usage (Wh)", *lines]).timeline.label(0) == "2025-03-03T00:00+00:00"


def test_columns_beside_a_voltage_are_no_members(read):
    lines = table("start,U,P,S", 230 + WH % 5, WH, WH + 20)
    with pytest.raises(InputError, match="--column 'P=load'"):
        read(lines, unit="W")
    assert read(lines, unit="W", columns={"P": "load"}).load_wh.tolist() == [WH.tolist()]


def test_an_obis_code_above_the_records_says_what_they_are(save, summary):
    items = [{"value": int(wh), "startedAt": f"{t:%FT%T}Z"} for t, wh in zip(TIMES, WH, strict=True)]
    path = save(json.dumps({"obisCode": "1-1:2.29.0", "unit": "W", "items": items}))
    assert summary(path)["export_kwh"] == WH.sum() / 1000


def test_times_a_second_late_in_utc_are_held_against_the_local_sun(read):
    lines = table("start,Import (Wh),Export (Wh)", WH, np.roll(SOLD, -10), form="%FT%R:01Z")
    assert read(lines, timezone="Australia/Brisbane").pv_wh.sum() == SOLD.sum()


def test_a_peak_beside_the_energy_is_left_out(read):
    lines = table("start,Usage,Usage Unit,Peak Demand,Demand Unit", WH, ["Wh"] * 48, 3 * WH, ["W"] * 48)
    assert read(lines).load_wh.tolist() == [WH.tolist()]


def test_circuits_beside_one_homes_import_and_export_are_left_out(read):
    header = "start,flat7_oven,flat7_pump,flat7_grid_import,flat7_grid_export"
    data = read(table(header, WH // 3, WH // 5, WH, SOLD), unit="Wh")
    assert (data.load_wh.tolist(), data.pv_wh.tolist()) == ([WH.tolist()], [SOLD.tolist()])
