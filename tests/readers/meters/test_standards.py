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
