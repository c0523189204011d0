"""Day-ahead prices in the layouts of their publishers, through both clock changes."""

import json
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from peerwatt.model.errors import InputError
from peerwatt.model.tariff import Tariff
from peerwatt.model.timeline import Timeline
from peerwatt.readers.prices.tariffs import prices_under

BERLIN, LONDON = ZoneInfo("Europe/Berlin"), ZoneInfo("Europe/London")
PER_MWH = [60.5, -12.0, 0.0, 1234.5, 87.0, 70.0]
DMY = "%d.%m.%Y %H:%M"


def spans(first, minutes=60, zone=BERLIN):
    """Yield start, end and price; an hour's quarters differ, around the hour's price."""
    for index in range(len(PER_MWH) * 60 // minutes):
        start, end = ((first + timedelta(minutes=minutes * n)).astimezone(zone) for n in (index, index + 1))
        yield start, end, PER_MWH[index * minutes // 60] + (minutes < 60) * (-1) ** index


def comma(price):
    return f"{price:,.2f}".translate(str.maketrans(",.", ".,"))


def entsoe(first):
    rows = [f'"{s:{DMY}} - {e:{DMY}}","{p}","EUR"' for s, e, p in spans(first)]
    blank = [
        '"30.03.2025 02:00 - 30.03.2025 03:00","","EUR"',
        '"01.11.2025 00:00 - 01.11.2025 01:00","n/e",""',
    ]
    return ['"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|DE-LU"', *rows, *blank]


def entsoe_quarters(first):
    def mark(time):
        return f"{time:%d/%m/%Y %H:%M:%S}" + f" ({time:%Z})" * (time.hour in (2, 3))

    return [
        "MTU (CET/CEST),Area,Sequence,Day-ahead Price (EUR/MWh),Intraday Period (CET/CEST),Intraday Price (EUR/MWh)",
        *(
            f"{mark(s)} - {mark(e)},BZN|AT,Sequence {n},{p * n},,"
            for s, e, p in spans(first, 15)
            for n in (1, 2)
        ),
    ]


def entsoe_xml(first):
    """Hours, and another auction's quarter-hours; a price that stays the same is not given again."""

    def series(minutes, points):
        span = f"<start>{first:%FT%H:%MZ}</start><end>{first + timedelta(hours=6):%FT%H:%MZ}</end>"
        return (
            f"<TimeSeries><curveType>A03</curveType><Period><timeInterval>{span}</timeInterval>"
            f"<resolution>PT{minutes}M</resolution>"
            + "".join(
                f"<Point><position>{n}</position><price.amount>{p}</price.amount></Point>" for n, p in points
            )
            + "</Period></TimeSeries>"
        )

    quarters = series(15, [(1 + 4 * hour, price) for hour, price in enumerate(PER_MWH)])
    both = series(60, enumerate(PER_MWH, 1)) + series(15, [(1, 999)])
    return f'<Document xmlns="urn:iec62325.351">{quarters if first == SPRING else both}</Document>'


def energy_charts(first):
    seconds = [int(start.timestamp()) for start, _, _ in spans(first)]
    return json.dumps({"unix_seconds": seconds, "price": PER_MWH, "unit": "EUR / MWh"})


def areas_in_rows(first):
    rows = [
        f"{s.astimezone(UTC):%FT%T},{area},{p * 7},{p * n}"
        for s, _, p in spans(first)
        for n, area in enumerate(("DK1", "DK2"))
    ]
    return ["HourUTC,PriceArea,SpotPriceDKK,SpotPriceEUR", *rows]


def smard(first):
    zones = ("Deutschland/Luxemburg", "DE/AT/LU", "Österreich")
    header = "Datum von;Datum bis;" + ";".join(f"{zone} [€/MWh] Originalauflösungen" for zone in zones)
    return [header, *(f"{s:{DMY}};{e:{DMY}};1,00;-;{comma(p)}" for s, e, p in spans(first, 15))]


def nord_pool(first):
    rows = [f"{s:{DMY}}:00;{e:{DMY}}:00;{p};1" for s, e, p in spans(first)]
    return ["Delivery Start (CET);Delivery End (CET);SE3 Price (EUR);SE4 Price (EUR)", *rows, "Max;;1234.5;1"]


def elspot(first):
    rows = [f"{s:%d-%m-%Y;%H}\xa0-\xa0{s.hour + 1:02};1,00;{comma(p)}" for s, _, p in spans(first)]
    return ["Elspot Prices in DKK/MWh;;;", "Data was last updated 31-12-2025;;;", ";Hours;SYS;DK1", *rows]


def awattar(first):
    fields = ("start_timestamp", "end_timestamp", "marketprice", "unit")
    rows = [(int(s.timestamp()) * 1000, int(e.timestamp()) * 1000, p, "Eur/MWh") for s, e, p in spans(first)]
    return json.dumps({"object": "list", "data": [dict(zip(fields, row, strict=True)) for row in rows]})


def octopus(first):
    rows = [f"{p / 10},{p / 9},{s:%FT%TZ},{e:%FT%TZ}" for s, e, p in spans(first, 30, UTC)]
    return ["value_exc_vat,value_inc_vat,valid_from,valid_to", *rows[::-1]]


def agile(first):
    rows = [f"{s:%d/%m/%Y %H:%M},{e:%d/%m/%Y %H:%M},{p / 10},1" for s, e, p in spans(first, 30, LONDON)]
    return ["Period from,Period to,Agile Import price (p/kWh),Agile Export price (p/kWh)", *rows]


def ends(first):
    rows = [f"{e.astimezone(LONDON):%F %H:%M},{p}" for _, e, p in spans(first, 15)]
    return ["Interval ending,Price (EUR/MWh)", *rows]


def aemo(first):
    rows = [f"VIC1,{e:%Y/%m/%d %T},5000,{p}" for _, e, p in spans(first, 5, ZoneInfo("Etc/GMT-10"))]
    return ["REGION,SETTLEMENTDATE,TOTALDEMAND,RRP", *rows]


CHOICES = {smard: "Österreich", nord_pool: "SE3", elspot: "DK1", areas_in_rows: "DK2 & EUR"}
SPRING, AUTUMN = datetime(2025, 3, 29, 23, tzinfo=UTC), datetime(2025, 10, 25, 22, tzinfo=UTC)


def prices(path, first, **keys):
    timeline = Timeline(int(first.timestamp()), 3600, len(PER_MWH), LONDON)
    return prices_under(Tariff.read({"spot_file": path, **keys}), timeline, ["a"])


@pytest.mark.parametrize("first", [SPRING, AUTUMN], ids=["spring", "autumn"])
@pytest.mark.parametrize(
    "layout",
    [
        entsoe,
        entsoe_quarters,
        entsoe_xml,
        energy_charts,
        areas_in_rows,
        smard,
        nord_pool,
        elspot,
        awattar,
        octopus,
        agile,
        ends,
        aemo,
    ],
)
def test_each_hour_gets_its_price_and_the_markups(save, layout, first):
    keys = {"spot_column": CHOICES.get(layout), "retail_markup": 0.1, "feed_in_markup": -0.01}
    retail, feed_in = prices(save(layout(first)), first, **keys)
    assert retail.tolist() == [[1000 * price + 100_000 for price in PER_MWH]]
    assert feed_in.tolist() == [[1000 * price - 10_000 for price in PER_MWH]]


def test_hours_that_run_to_24_are_ends(save):
    lines = ["Date,Time,Price (EUR/MWh)", *(f"2025-01-15,{hour}:00,{hour}" for hour in range(1, 25))]
    retail, _ = prices(save(lines), datetime(2025, 1, 15, tzinfo=UTC))
    assert retail.tolist() == [[1000 * hour for hour in range(1, 7)]]


def test_a_date_with_the_hour_that_ends_gives_its_start(save):
    lines = ["Date (HE),Price ($/MWh)", *(f"01/15/2025 {hour:02},{hour}" for hour in range(1, 25))]
    retail, _ = prices(save(lines), datetime(2025, 1, 15, tzinfo=UTC))
    assert retail.tolist() == [[1000 * hour for hour in range(1, 7)]]


def test_a_nodal_price_goes_before_its_parts(save):
    rows = (f"{start.isoformat()},{price},1.5,0.5" for start, _, price in spans(SPRING))
    lines = ["time,total_lmp_da,congestion_price_da,marginal_loss_price_da", *rows]
    assert prices(save(lines), SPRING, spot_unit="EUR/MWh")[0].tolist() == [[1000 * p for p in PER_MWH]]


@pytest.mark.parametrize(
    ("header", "row", "choice"),
    [
        ("MARGINALPDBC;", "2025;01;15;{n};7;{n};", "ES"),
        (
            "Date,Period,PointOfConnection,DollarsPerMegawattHour",
            "2025-01-15,{n},A,7\n2025-01-15,{n},B,{k}",
            "B",
        ),
        ("Date,Hour,Name,LBMP ($/MWHr),Losses ($/MWHr)", "2025-01-15,{n},A,7,1\n2025-01-15,{n},B,{k},1", "B"),
        ("Date,Hour,Settlement Point,Price ($/MWh)", "2025-01-15,{n},A,7\n2025-01-15,{n},B,{k}", "B"),
        ("Den,Hodina,Cena (EUR/MWh),Saldo (MWh),Forecast (EUR/MWh)", "2025-01-15,{n},{k},5,9", None),
    ],
)
def test_a_zone_or_node_is_chosen_by_its_name(save, header, row, choice):
    lines = [header, *(row.format(n=n, k=n + 1) for n in range(1, 25))]
    retail, _ = prices(save(lines), datetime(2025, 1, 15, tzinfo=UTC), spot_column=choice)
    assert retail.tolist() == [[1000 * n for n in range(2, 8)]]


def test_several_zones_a_missing_unit_and_a_missing_hour_are_refused(save):
    with pytest.raises(InputError, match=r"'SE4 Price \(EUR\)'.*tariff.spot_column=SE3 Price"):
        prices(save(nord_pool(SPRING)), SPRING)
    bare = ["time,price", *(f"{start.isoformat()},{price}" for start, _, price in spans(SPRING))]
    with pytest.raises(InputError, match=r"tariff\.spot_unit"):
        prices(save(bare), SPRING)
    assert prices(save(bare), SPRING, spot_unit="ct/kWh")[0][0, 0] == 605_000
    with pytest.raises(InputError, match="no prices from 2025-03-30T04:00"):
        prices(save([line.replace('"87.0"', '"-"') for line in entsoe(SPRING)]), SPRING)
