"""Each kind of export that names alone would misread, or that was refused though it is sound."""

import io
import json
import re
import zipfile
from datetime import datetime, timedelta

import numpy as np
import pytest

from peerwatt.model.errors import InputError
from peerwatt.readers.meters.community import read_meters
from peerwatt.readers.meters.options import MeterOptions

WH = np.random.default_rng(7).integers(50, 900, 48).tolist()
KWH = [wh / 1000 for wh in WH]
COUNTER = (4321 + np.cumsum([0, *KWH])).round(3).tolist()
SUN = [max(0, 6 - abs(hour % 24 - 12)) for hour in range(48)]
DAY_1, DAY_2 = (round(sum(KWH[day : day + 24]), 3) for day in (0, 24))


def at(hour, form="%Y-%m-%d %H:%M"):
    return f"{datetime(2025, 2, 13) + timedelta(hours=hour):{form}}"


def rows(line, hours=range(48)):
    """In `line`, `t` is the start, `e` the end, `v` the energy, `c` a counter at the end, and `h` half of `v`."""
    return [
        line.format(t=at(h), e=at(h + 1), v=KWH[h], c=COUNTER[h + 1], h=KWH[h] / 2, n=h + 1) for h in hours
    ]


FIRST, SECOND = range(24), range(24, 48)
PLAIN = ["start,Usage (kWh)", *rows("{t},{v}")]
SPANS = ["from,to,Usage (kWh)", *rows("{t},{e},{v}")]
BY_DAY = [f"{at(h)},{KWH[h] * bool(SUN[h])},{KWH[h] * (not SUN[h])}" for h in range(48)]
SOUND = {
    "a day tariff": ["start,Bezug HT (kWh),Bezug NT (kWh)", *BY_DAY],
    "tariffs of unknown names": ["start,Consumo caro (kWh),Consumo barato (kWh)", *BY_DAY],
    "a price of unknown name": ["start,Usage (kWh),Hind (s/kWh)", *rows("{t},{v},7.5")],
    "mains and a circuit": ["start,Main_1 (kWh),Main_2 (kWh),Oven (kWh)", *rows("{t},{h},{h},{h}")],
    "reactive by its sign": ["start,Type,kWh", *rows("{t},A+,{v}"), *rows("{t},Q+,7"), *rows("{t},R-,7")],
    "dotted, month first": [PLAIN[0], *(f"{at(h, '%m.%d.%Y %H:%M')},{KWH[h]}" for h in range(48))],
    "gas rows": ["start,EAN,Usage (kWh),Type", *rows("{t},1,{v},Electricity"), *rows("{t},2,7,Natural gas")],
    "water rows, unnamed column": ["start,Usage (kWh),", *rows("{t},{v},Strom"), *rows("{t},7,Wasser")],
    "gas by a letter": ["start,meter,fuel,kWh", *rows("{t},1,E,{v}"), *rows("{t},2,G,7")],
    "gas by a long name": [
        "start,EAN,Product,kWh",
        *rows("{t},1,Stroom,{v}"),
        *rows("{t},2,Gas hoogcalorisch,7"),
    ],
    "total, rounded": [*PLAIN, f"{at(48)},{DAY_1 + DAY_2:.0f}"],
    "total, a date with no time": [
        "Date,Time,kWh",
        *(row.replace(" ", ",") for row in PLAIN[1:]),
        f"2025-02-14,,{DAY_1 + DAY_2:.3f}",
    ],
    "ends, a header like the tidy one": ["Time,Import (kWh)", *rows("{e},{v}")],
    "gas column": ["start,Stromverbrauch (kWh),Gasverbrauch (kWh)", *rows("{t},{v},7")],
    "heat column": ["start,Verbruik (kWh),Warmte verbruik (kWh)", *rows("{t},{v},7")],
    "gas section": ["Electricity", *PLAIN, "", "Gas", PLAIN[0], *rows("{t},7")],
    "gas beside": ["Strom,,,Gas,", "start,Usage (kWh),,start,Usage (kWh)", *rows("{t},{v},,{t},7")],
    "counter, tidy header": ["time,import_kwh", f"{at(0)},{COUNTER[0]}", *rows("{e},{c}")],
    "total, labelled": [*PLAIN, f"Sum,{DAY_1 + DAY_2:.3f}", "Max,0.9"],
    "total, strange label": [*PLAIN, f"Celkem,{DAY_1 + DAY_2:.3f}"],
    "total, bare": [*PLAIN, f",{DAY_1 + DAY_2:.3f}"],
    "total, on top": [PLAIN[0], f",{DAY_1 + DAY_2:.3f}", *PLAIN[1:]],
    "total, next time": [*PLAIN, f"{at(48)},{DAY_1 + DAY_2:.3f}"],
    "total, first time": [*PLAIN, f"{at(0)},{DAY_1 + DAY_2:.3f}"],
    "total, whole period": [*SPANS, f"{at(0)},{at(48)},{DAY_1 + DAY_2:.3f}"],
    "totals, by day": [*SPANS[:25], f"{at(0)},{at(24)},{DAY_1}", *SPANS[25:], f"{at(24)},{at(48)},{DAY_2}"],
    "totals, by day, bare": [*PLAIN[:25], f",{DAY_1}", *PLAIN[25:], f",{DAY_2}"],
    "totals, by date": [*PLAIN[:25], f"{at(0)[:10]},{DAY_1}", *PLAIN[25:], f"{at(24)[:10]},{DAY_2}"],
    "total, a member": ["time,member,import_kwh", *rows("{t},a,{v}"), *rows("{t},Total,{v}")],
    "ends, by a counter": [
        "Zeit,Stand (kWh),Verbrauch (kWh)",
        f"{at(0)},{COUNTER[0]},",
        *rows("{e},{c},{v}"),
    ],
    "ends, a blank first": ["Time,Usage (kWh)", f"{at(0)},", *rows("{e},{v}")],
    "ends, last minute": ["Time,Usage (kWh)", *(row.replace(":00,", ":59,") for row in PLAIN[1:])],
    "idle tariffs": [
        "start,Usage standard (kWh),Usage peak (kWh),Usage off-peak (kWh)",
        *rows("{t},{v},0,0"),
    ],
    "idle whole": ["start,Usage (kWh),Usage T1 (kWh),Usage T2 (kWh)", *rows("{t},0,{h},{h}")],
    "a whole named as a part": [
        "start,Usage T0 (kWh),Usage T1 (kWh),Usage T2 (kWh)",
        *rows("{t},{v},{h},{h}"),
    ],
    "a change of tariff": [
        "start,Usage (kWh),Usage T1 (kWh),Usage T2 (kWh)",
        *rows("{t},{v},0,0", FIRST),
        *rows("{t},0,{h},{h}", SECOND),
    ],
    "weekdays": [
        "Alkuaika;Kulutus (kWh)",
        *(f"keskiviikko {at(h, '%d.%m.%Y klo %H.%M')};{KWH[h]}" for h in range(48)),
    ],
    "days beside hours": [
        "from,to,kWh,from,to,kWh",
        *rows(f"{{t}},{{e}},{{v}},{at(0)},{at(24)},{DAY_1}", [0]),
        *rows(f"{{t}},{{e}},{{v}},{at(24)},{at(48)},{DAY_2}", [1]),
        *rows("{t},{e},{v},,,", range(2, 48)),
    ],
    "days side by side": ["start,kWh,start,kWh", *map(",".join, zip(PLAIN[1:25], PLAIN[25:], strict=True))],
    "ids and row numbers": ["Lfd,Vertrag,start,Bezogen kWh,Status", *rows("{n},55501234,{t},{v},1")],
    "ids beside a bare value": ["Kundennummer,Vertrag,start,XY (kWh),Code", *rows("77,55501234,{t},{v},3")],
    "id in the first row": [
        "EAN,start,Usage,Unit",
        *rows("a,{t},{v},kWh", [0]),
        *rows(",{t},{v},", range(1, 48)),
    ],
    "a note beyond the header": [*PLAIN[:5], PLAIN[5] + ",checked by hand", *PLAIN[6:]],
    "header doubled": [PLAIN[0], *PLAIN],
    "header in two languages": ["Beginn,Verbrauch (kWh)", *PLAIN],
    "column doubled": ["start,Usage (kWh),Usage (kWh)", *rows("{t},{v},{v}")],
    "sections by day": [
        "=====",
        "Day 1",
        *PLAIN[:25],
        "",
        "=====",
        "Day 2",
        f"From: {at(24)}",
        "=====",
        PLAIN[0],
        *PLAIN[25:],
    ],
    "lines in quotes": [f'"{line}"' for line in PLAIN],
    "steam rows": ["start,meter,kWh,Type", *rows("{t},1,{v},Electric"), *rows("{t},2,7,Steam")],
    "an unknown fuel": ["start,meter,kWh,Fuel", *rows("{t},1,{v},Electricity"), *rows("{t},2,7,Propane")],
    "gas by its volume": [
        "start,meter,Usage (kWh),Volume (m3)",
        *rows("{t},1,{v},"),
        *(f"{at(h)},2,{KWH[h] * 11.2:.3f},{KWH[h]}" for h in range(48)),
    ],
    "gas by its OBIS code": ["start,OBIS,kWh", *rows("{t},1-1:1.29.0,{v}"), *rows("{t},7-1:3.29.0,7")],
    "a comparison": ["start,Usage (kWh),Usage last year (kWh),Neighbours (kWh)", *rows("{t},{v},7,7")],
    "a battery's part": ["start,Grid to home (kWh),Grid to battery (kWh)", *rows("{t},{h},{h}")],
    "Czech": ["Datum;Spotřeba (kWh);Plyn (kWh)", *rows("{t};{v};7")],
    "hours ending, by number": ["Date,HE,kWh", *(f"{at(h)[:10]},{h % 24 + 1},{KWH[h]}" for h in range(48))],
    "a version": [
        "start,Value,Unit,OBIS,Version",
        *rows("{t},{v},kWh,1-1:1.29.0,2"),
        *rows("{t},0,kWh,1-1:2.29.0,2"),
    ],
    "a peak demand": ["start,kWh,Demand (kW)", *rows("{t},{v},{c}")],
    "an id with a point": ["start,Contract no,XY (kWh)", *rows("{t},12.5,{v}")],
    "ends, by a title": ["Times mark the end of each interval", "Time,kWh", *rows("{e},{v}")],
    "offsets in a column": [
        "start,Time zone,kWh",
        *(f"{at(h + 1 + h // 30)},{'CET' if h < 30 else 'CEST'},{KWH[h]}" for h in range(48)),
    ],
    "times with no colon": ["Date,Time,kWh", *(f"{at(h)[:10]},{h % 24 * 100},{KWH[h]}" for h in range(48))],
    "a date above its times": [
        "Time,kWh",
        *(line for h in range(48) for line in [at(h)[:10]] * (h % 24 == 0) + [f"{at(h)[11:]},{KWH[h]}"]),
    ],
    "a date beside its first time": [
        "Date,Time,kWh",
        *(f"{at(h)[:10] * (h % 24 == 0)},{at(h)[11:]},{KWH[h]}" for h in range(48)),
    ],
    "a column per day": [
        "Usage (kWh)",
        "Time,2025-02-13,2025-02-14,Total",
        *(f"{at(h)[11:]},{KWH[h]},{KWH[h + 24]},{KWH[h] + KWH[h + 24]:.3f}" for h in FIRST),
    ],
    "a web page": [
        "<html><table><tr><th colspan=2>My meter<tr><th>start<th>Usage<br>(kWh)",
        *rows("<tr><td>{t}</td><td><b>{v}</b>&nbsp;</td></tr>"),
    ],
    "Excel's XML": [
        '<?xml version="1.0"?><Workbook><Worksheet ss:Name="Data"><Table>',
        "<Row><Cell><Data>start</Data></Cell><Cell/><Cell><Data>kWh</Data></Cell></Row>",
        *rows('<Row><Cell><Data>{t}</Data></Cell><Cell ss:Index="3"><Data>{v}</Data></Cell></Row>'),
    ],
    "JSON lines": rows('{{"start": "{t}", "usage": {{"kwh": {v}}}}}'),
    "JSON lists": [json.dumps({"start": [*map(at, range(48))], "values": KWH, "unit": "kWh"})],
    **{
        f"times as {form}": ["start;kWh", *(f"{at(h, form)};{KWH[h]}" for h in range(48))]
        for form in (
            *("%Y%m%d%H", "%Y-%m-%dT%HZ", "%H:%M %d/%m/%Y", "%a %b %d %H:%M:%S UTC %Y", "%d%b%Y:%H:%M:%S"),
            *("%Y. %m. %d. %H:%M", "%B %dth, %Y %I:%M %p", "%d de febrero de %Y %H:%M"),
        )
    },
}


@pytest.mark.parametrize("kind", SOUND)
def test_a_sound_export_gives_each_hour_its_energy(read, kind):
    data = read(SOUND[kind])
    assert data.timeline.label(0) == "2025-02-13T00:00+00:00"
    assert (data.load_wh.tolist(), data.pv_wh.sum()) == ([WH], 0)


def series(header, *columns):
    return [
        f"start,{header}",
        *(",".join(map(str, [at(h), *row])) for h, row in enumerate(zip(*columns, strict=True))),
    ]


DOUBTFUL = {
    "a counter that stands still": (series("Usage (kWh)", [4321.5] * 48), 0),
    "a small one that barely moves": (series("Usage (kWh)", [3.0] * 20 + [3.1] * 20 + [3.2] * 8), 200),
    "one that creeps, tidy": (["time,import_kwh", *series("", [30.0] * 40 + [30.1] * 8)[1:]], 100),
    "one from zero, tidy": (["time,import_kwh", *series("", np.cumsum([0, *KWH]).round(3))[1:]], sum(WH)),
    "one called an interval": (series("Interval usage (kWh)", COUNTER), sum(WH)),
    "consumption only by day": (series("Usage (Wh)", SUN), -72),
    "net with export above zero": (series("Net (Wh)", [2 * sun - 1 for sun in SUN]), 48 - 144),
    "a status beside a bare name": (series("Stav,Patērēts", [1, 2] * 24, [f"{v}kWh" for v in KWH]), sum(WH)),
    "two columns of one name": (series("Usage (Wh),Usage (Wh)", WH, WH[::-1]), sum(WH)),
    "a net that is not": (series("Import (Wh),Export (Wh),Net (Wh)", WH, [9] * 48, [1] * 48), sum(WH) - 432),
}


@pytest.mark.parametrize("kind", DOUBTFUL)
def test_where_names_and_numbers_disagree_the_first_hint_settles_it(read, kind):
    lines, drawn = DOUBTFUL[kind]
    with pytest.raises(InputError) as refusal:
        read(lines)
    name, meaning = re.search(r"--column '(.*?)=(.*?)'", str(refusal.value)).groups()
    assert -read(lines, columns={name: meaning}).surplus_wh.sum() == drawn


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (series("Meter reading (kWh)", KWH), "falls too often.*=interval"),
        (series("Usage (kWh),Usage T1 (kWh),Usage T2 (kWh)", KWH, KWH, KWH[::-1]), "do not add up"),
        (["Gas", *PLAIN], "title 'Gas'.*--column"),
        (["start,Usage (kWh),Type", *rows("{t},{v},Gas")], "'Gas', not electricity"),
        (series("Usage (kWh),Volume (m3)", np.multiply(WH, 11), WH), "follow its cubic metres"),
        ([*PLAIN[:5], f"{at(4)},-9999", *PLAIN[6:]], "row 6: meter has no import.*--gaps"),
        (["start,Value,Unit", *rows("{t},{v},Stk")], "'Unit' is 'Stk'.*'Unit=ignore' and --unit"),
        ([*PLAIN[:3], PLAIN[3] + "\0", *PLAIN[4:]], "line 4: the text holds a NUL"),
        ([*PLAIN, ",0.5"], "row 50: start is empty"),
        ([*PLAIN, "Second", PLAIN[0], *rows("{t},7")], "row 51: a second section"),
        ([*SPANS[:-1], f"{at(47)},{at(4847)},1"], "row 49: its interval ends 200 days"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_refusal_names_the_real_cause(read, lines, cause):
    with pytest.raises(InputError, match=cause):
        read(lines)


@pytest.mark.parametrize(
    "lines",
    [
        [
            "Energy Delivered time,Usage (kWh)",
            *PLAIN[1:],
            "Energy Received time,Usage (kWh)",
            *rows("{t},0.002"),
        ],
        ["Consumption", *PLAIN, "", "Generation", PLAIN[0], *rows("{t},0.002")],
        ["Bezug,,Einspeisung,", "start,kWh,start,kWh", *rows("{t},{v},{t},0.002")],
        [",Bezug,Einspeisung", "start,kWh,kWh", *rows("{t},{v},0.002")],
        ["start,Energy in (kWh),Energy out (kWh)", *rows("{t},{v},0.002")],
        ["start,Forward active energy (kWh),Reverse active energy (kWh)", *rows("{t},{v},0.002")],
        ["start,Direction,kWh", *rows("{t},In,{v}"), *rows("{t},Out,0.002")],
    ],
    ids=["headers", "titles", "beside", "above", "in and out", "forward and reverse", "in rows"],
)
def test_tables_of_one_file_may_each_hold_a_direction(read, lines):
    data = read(lines)
    assert (data.load_wh.tolist(), data.pv_wh.tolist()) == ([WH], [[2] * 48])


def test_a_direction_under_an_unknown_name_is_asked_about_and_not_dropped(read):
    drawn = [wh * (not sun) for wh, sun in zip(WH, SUN, strict=True)]
    with pytest.raises(InputError, match=r"meaning of 'Back \(Wh\)', 'Energy \(Wh\)' cannot be told"):
        read(series("Energy (Wh),Back (Wh)", drawn, SUN))
    lines = series("Saņemts (Wh),Nodots (Wh)", drawn, SUN)
    with pytest.raises(InputError, match="one meter's") as refusal:
        read(lines)
    data = read(lines, columns=dict(re.findall(r"--column '(.*?)=(.*?)'", str(refusal.value))[:2]))
    assert (data.load_wh.tolist(), data.pv_wh.tolist()) == ([drawn], [SUN])


def test_a_flag_for_one_sign_leaves_the_other_alone(read):
    data = read(series("E+ (Wh),E- (Wh)", WH, SUN), columns={"E+": "import", "E-": "export"})
    assert (data.load_wh.tolist(), data.pv_wh.tolist()) == ([WH], [SUN])


@pytest.mark.parametrize(("name", "hint"), [("Direction", "'K=import'"), ("Kind", "'Kind=register'")])
def test_rows_of_unknown_directions_are_asked_about_and_not_added_up(read, name, hint):
    lines = [f"start,{name},Usage (kWh)", *rows("{t},K,{v}"), *rows("{t},Z,0.002")]
    with pytest.raises(InputError, match=hint):
        read(lines)
    data = read(lines, columns={name: "register", "K": "import", "Z": "export"})
    assert (data.load_wh.tolist(), data.pv_wh.tolist()) == ([WH], [[2] * 48])


MADE = np.multiply(WH, SUN)
TODAY = np.cumsum(MADE.reshape(2, 24), axis=1).ravel()


@pytest.mark.parametrize(
    "lines",
    [
        series("Inverter 1 (Wh),Inverter 2 (Wh)", MADE - SUN, SUN),
        series("PV1 (Wh),PV2 (Wh)", MADE - SUN, SUN),
        series("Tagesertrag (Wh)", TODAY),
        series("Total yield (kWh),Yield today (Wh)", 900 + np.cumsum(MADE) // 1000, TODAY),
        series("PV (Wh),Limiting of PV (Wh)", MADE, [9000] * 48),
    ],
    ids=["two inverters", "two strings", "a day's counter", "beside the lifetime's", "beside a limit"],
)
def test_an_inverters_export_is_one_members_pv(save, summary, lines):
    result = summary(save(lines))
    assert (result["members"], result["pv_kwh"]) == (1, MADE.sum() / 1000)


def test_consumption_that_stops_in_the_sun_is_import_beside_pv_and_export(read):
    drawn = [wh * (not sun) for wh, sun in zip(WH, SUN, strict=True)]
    data = read(series("Consume (Wh),Yield (Wh),Feed-in (Wh)", drawn, MADE, SUN))
    assert data.surplus_wh.tolist() == [np.subtract(SUN, drawn).tolist()]


def test_a_few_columns_that_may_be_one_homes_are_pointed_out(read):
    lines = series("Usage flat (Wh),Usage shed (Wh)", WH, WH[::-1])
    assert any("'flat', 'shed' are taken as members" in note for note in read(lines).notes)
    assert read(lines, households={"anna": ["flat", "shed"]}).load_wh.sum() == 2 * sum(WH)


def test_tables_side_by_side_are_members_if_their_titles_differ(read):
    data = read(["AT1,,AT2,", "start,kWh,start,kWh", *rows("{t},{v},{t},0.002")])
    assert (data.members, data.load_wh.tolist()) == (("AT1", "AT2"), [WH, [2] * 48])


@pytest.mark.parametrize(("title", "hour"), [("All times are in UTC", 1), ("Local time and not UTC", 0)])
def test_a_title_may_name_the_clock(read, title, hour):
    assert read([title, *PLAIN], timezone="Europe/Vienna").timeline.label(0) == f"2025-02-13T0{hour}:00+01:00"


def test_members_that_differ_only_in_spelling_are_pointed_out(read):
    data = read(["time,member,import_kwh", *rows("{t},Anna,{v}", FIRST), *rows("{t},anna,{v}", SECOND)])
    assert any("'Anna', 'anna' are taken as different members" in note for note in data.notes)


def test_a_column_that_sums_the_members_is_none_whatever_its_name(read):
    assert read(series("Anna,Ben,Alle", WH, WH[::-1], np.add(WH, WH[::-1])), unit="Wh").members == (
        "Anna",
        "Ben",
    )


@pytest.mark.parametrize(
    ("day", "hours"),
    [
        ("2024-10-27", "0 1 1 2"),
        ("2024-11-03", "0 1 1 2"),
        ("2025-04-06", "1 2 2 3"),
        ("2025-04-05", "22 23 23"),
    ],
)
@pytest.mark.parametrize("given", [None, "Europe/Berlin"])
def test_the_zone_suggested_for_a_repeated_hour_reads_the_file(read, day, hours, given):
    lines = ["start,Usage (Wh)", *(f"{day} {hour}:00,{WH[i]}" for i, hour in enumerate(hours.split()))]
    with pytest.raises(InputError) as refusal:
        read(lines, timezone=given)
    zone = re.search(r"--timezone ([\w/]+)", str(refusal.value))[1]
    assert read(lines, timezone=zone).load_wh.tolist() == [WH[: len(lines) - 1]]


def test_an_archive_gives_its_nem12_under_any_name_and_leaves_out_gas(read):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr(
            "NEM12#1#A#B.V01", f"100,NEM12,,A,B\n200,N1,E1,1,E1,,M,Wh,30,\n300,20250701,{'5,' * 48}A\n900"
        )
        archive.writestr("other.csv", "\n".join(["start,Gas (kWh)", *PLAIN[1:]]))
    data = read(packed.getvalue())
    assert (data.members, data.load_wh.sum()) == (("N1",), 240)


@pytest.mark.parametrize("order", [1, -1])
def test_measured_values_replace_estimates_in_a_file_and_across_files(save, read, order):
    header, guessed = "time,member,import_kwh,quality", rows("{t},a,9,estimated")
    measured = rows("{t},a,{v},measured", FIRST)
    files = [save([header, *guessed], "early.csv"), save([header, *measured], "late.csv")]
    for data in (read([header, *(guessed + measured)[::order]]), read_meters(files[::order], MeterOptions())):
        assert data.load_wh.tolist() == [WH[:24] + [9000] * 24]
        assert data.part(slice(23, 25)).estimated.tolist() == [[False, True]]


def test_the_tidy_file_keeps_the_quality(save, summary, tmp_path):
    source = save(["start,Usage (kWh),Status", *rows("{t},{v},A", FIRST), *rows("{t},{v},E", SECOND)])
    summary(source, "--out", tmp_path / "tidy.csv")
    assert read_meters([tmp_path / "tidy.csv"], MeterOptions()).estimated.tolist() == [
        [False] * 24 + [True] * 24
    ]


def test_a_spike_is_warned_of_and_not_billed_unless_told(save, read, summary):
    lines = series("Usage (kWh)", [*KWH[:30], 18_500, *KWH[31:]])
    spike = "meter has 18,500.0 kWh of import at 2025-02-14T06:00"
    assert any(spike in warning for warning in summary(save(lines))["warnings"])
    with pytest.raises(InputError, match=f"{spike}.*--spikes keep"):
        read(lines)
    assert read(lines, spikes="keep").load_wh[0, 30] == 18_500_000
    assert read(lines, spikes="drop", gaps="zero").load_wh.sum() == sum(WH) - WH[30]
    assert read_meters([save(lines)], MeterOptions(), lambda _: slice(24)).load_wh.tolist() == [WH[:24]]
    assert read(series("Usage (kWh)", [*KWH[:47], 22])).load_wh[0, -1] == 22_000


def test_a_households_second_meter_is_added_unless_it_measures_the_same(save):
    pv = 100 * np.array(SUN)
    house, net = save(series("Load (Wh),PV (Wh)", WH, pv), "house.csv"), np.array(WH) - pv

    def load(header, *columns):
        files = [house, save(series(header, *columns), "second.csv")]
        return read_meters(files, MeterOptions(households={"anna": ["house", "second"]})).load_wh.sum()

    assert load("Usage (Wh)", [1000] * 48) == sum(WH) + 48_000
    assert load("Import (Wh),Export (Wh)", net.clip(0), (-net).clip(0)) == sum(WH)
    with pytest.raises(InputError, match="not the load less the PV"):
        load("Import (Wh),Export (Wh)", WH[::-1], SUN)


def test_the_command_accounts_for_every_column_and_row_and_draws_the_day(save, run_meters):
    lines = ["start,Usage (kWh),Gas (m3),Usage T2 (kWh),Note", *rows("{t},{v},7,0,x"), "Sum,1,,,"]
    printed = run_meters(save(lines), "--mean-day").out
    for fact in (
        "'Gas (m3)', not a member's electrical",
        "'Usage T2 (kWh)', all zero",
        "'Note', a label",
        "row 50",
    ):
        assert fact in printed
    kw = [(KWH[hour] + KWH[hour + 24]) / 2 for hour in range(24)]
    assert re.search(rf"{np.argmax(kw):02}:00 +{max(kw):.2f} #{{12}}\n", printed)
