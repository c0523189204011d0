"""NEM12 and Green Button."""

import pytest

from peerwatt.model.errors import InputError


def stream(suffix, unit, value, minutes=30, quality="A"):
    return [f"200,N1,E1B1,1,{suffix},,M1,{unit},{minutes},", f"300,20250701,{f'{value},' * 48}{quality},,,"]


def feed(kind=0, flow=1, power=0, prologue=""):
    readings = "".join(
        f"<IntervalReading><timePeriod><duration>3600</duration><start>{1751328000 + 3600 * hour}</start>"
        f"</timePeriod><value>{value}</value></IntervalReading>"
        for hour, value in enumerate((30, 20))
    )
    resources = (
        f"<UsagePoint><ServiceCategory><kind>{kind}</kind></ServiceCategory></UsagePoint>",
        f"<ReadingType><flowDirection>{flow}</flowDirection><uom>72</uom>"
        f"<powerOfTenMultiplier>{power}</powerOfTenMultiplier></ReadingType>",
        f"<IntervalBlock>{readings}</IntervalBlock>",
    )
    return f"{prologue}<feed>{''.join(f'<entry><content>{r}</content></entry>' for r in resources)}</feed>"


def test_nem12_adds_up_import_streams_and_leaves_out_reactive_energy(read):
    streams = [*stream("E1", "kWh", 0.5), *stream("E2", "WH", 20), *stream("B1", "kWh", 0.1)]
    data = read(["100,NEM12,202507020000,A,B", *streams, *stream("Q1", "kVArh", 9), "900"])
    assert (data.members, data.timeline.label(0)) == (("N1",), "2025-07-01T00:00+10:00")
    assert (data.load_wh.tolist(), data.pv_wh.tolist()) == ([[520] * 48], [[100] * 48])
    assert any("Q1" in note for note in data.notes)


@pytest.mark.parametrize("above", [["sep=,"], ["My meter,", "", "100,NEM12"], ["Exported:,today"]])
def test_nem12_may_have_been_through_a_spreadsheet(read, above):
    first, day = stream("E1", "Wh", 10.0, minutes=30.0)
    assert read([*above, first.replace("200", "200.0"), day]).load_wh.tolist() == [[10] * 48]


def test_green_button_follows_its_multiplier_and_direction(read):
    assert read(feed(power=1)).load_wh.tolist() == [[300, 200]]
    assert read(feed(flow=19)).pv_wh.tolist() == [[30, 20]]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (stream("E1", "kWh", 1, minutes=15), "row 2.*15 minutes.*holds 48"),
        ([*stream("E1", "kWh", 1, quality="V"), "400,3,4,N,,"], "no import for 2 slots"),
        (["100,NEM13,202507020000,A,B"], "ask for the NEM12"),
        (feed(kind=1), "gas, not electricity"),
        (feed(prologue='<!DOCTYPE feed [<!ENTITY a "b">]>'), "entities"),
        (feed()[:-9], "well-formed"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "",
)
def test_a_faulty_file_is_refused_with_its_cause(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_nem12_takes_the_best_quality_of_a_day_that_comes_twice(read):
    early, late = stream("E1", "Wh", 9, quality="E52"), stream("E1", "Wh", 5, quality="V")
    data = read([*early, *late, "400,1,40,A,,", "400,41,48,F14,,"])
    assert (data.load_wh.tolist(), data.estimated.tolist()) == ([[5] * 48], [[False] * 40 + [True] * 8])


def channels(*readings):
    """Each is a flow, the seconds of an interval, and the values; only the block says when they begin."""
    entries = []
    for index, (flow, seconds, values) in enumerate(readings):
        block = f"<interval><duration>{seconds * len(values)}</duration><start>1751328000</start></interval>"
        block += "".join(f"<IntervalReading><value>{value}</value></IntervalReading>" for value in values)
        entries += [
            f'<link rel="self" href="/R/{index}"/><link rel="related" href="/T/{index}"/><content><MeterReading/>',
            f'<link rel="self" href="/T/{index}"/><content>'
            f"<ReadingType><flowDirection>{flow}</flowDirection><uom>72</uom></ReadingType>",
            f'<link rel="self" href="/R/{index}/B"/><content><IntervalBlock>{block}</IntervalBlock>',
        ]
    return f"<feed>{''.join(f'<entry>{entry}</content></entry>' for entry in entries)}</feed>"


@pytest.mark.parametrize(
    "readings",
    [
        [(1, 3600, [30, 0]), (19, 3600, [0, 5]), (4, 3600, [30, -5])],
        [(1, 3600, [30, 0]), (4, 3600, [30, -5])],
        [(1, 7200, [30]), (1, 3600, [30, 0]), (19, 3600, [0, 5]), (19, 86400, [5])],
    ],
    ids=["net beside both", "net beside one", "two resolutions"],
)
def test_green_button_counts_each_wh_once(read, readings):
    data = read(channels(*readings))
    assert (data.timeline.label(0), data.surplus_wh.tolist()) == ("2025-07-01T00:00+00:00", [[-30, 5]])


def test_two_resolutions_that_disagree_are_refused(read):
    with pytest.raises(InputError, match=r"0\.9 kWh in one table and adds up to 0\.05"):
        read(channels((1, 7200, [900]), (1, 3600, [30, 20])))


def sdat(*blocks):
    def block(point, product, condition, *volumes):
        return (
            "<MeteringData><Interval><StartDateTime>2025-06-30T22:00:00Z</StartDateTime></Interval>"
            "<Resolution><Resolution>15</Resolution><Unit>MIN</Unit></Resolution>"
            f"<{point}MeteringPoint><VSENationalID>CH1</VSENationalID></{point}MeteringPoint>"
            f"<Product><ID><ebIXCode>{product}</ebIXCode></ID><MeasureUnit>KWH</MeasureUnit></Product>"
            + "".join(
                f"<Observation><Position><Sequence>{place}</Sequence></Position><Volume>{kwh}</Volume>"
                f"<Condition>{condition}</Condition></Observation>"
                for place, kwh in enumerate(volumes, 1)
            )
            + "</MeteringData>"
        )

    body = "".join(block(*each) for each in blocks)
    return f'<ValidatedMeteredData_16 xmlns="urn:x">{body}</ValidatedMeteredData_16>'


def test_sdat_gives_each_points_active_energy_and_not_its_shares(read):
    whole, share = "8716867000030", "2404050010123"
    drawn = [
        ("Consumption", whole, "21", 9, 9),
        ("Consumption", whole, "", 0.5, 0.2),
        ("Consumption", share, "", 1, 1),
    ]
    data = read(sdat(*drawn, ("Production", whole, "", 0, 0.3)))
    assert (data.members, data.timeline.label(0)) == (("CH1",), "2025-07-01T00:00+02:00")
    assert (data.load_wh.tolist(), data.pv_wh.tolist()) == ([[500, 200]], [[0, 300]])
