"""Zeros stand in for a member outside its readings, and must never be signed as readings."""

import argparse
from types import SimpleNamespace

import pytest

from peerwatt.markets.sharing.commands.flags import add_own_file_flags, own_readings
from peerwatt.markets.sharing.readings import LeftOver
from peerwatt.readers.meters.community import read_meters
from peerwatt.readers.meters.options import MeterOptions


@pytest.fixture
def four_days(save, hourly):
    """Bob's readings run from noon of the second day to noon of the third."""
    ann, bob = (hourly("member,import_kwh", [f"{name},1"] * 96) for name in ("ann", "bob"))
    return save([*ann, *bob[37:61]])


def test_a_day_outside_a_members_readings_is_still_awaited(four_days):
    data = read_meters([four_days], MeterOptions())
    left = LeftOver(SimpleNamespace(markets={}), data, data.members, data.timeline)
    days = [[left.on(row, data.timeline.part(day)) for day in data.timeline.days()] for row in (0, 1)]
    sums = [[None if wh is None else wh.sum() for wh in own] for own in days]
    assert sums == [[-24_000] * 4, [None, -12_000, -12_000, None]]


def test_a_member_hands_in_only_its_own_span_of_a_shared_file(four_days):
    parser = argparse.ArgumentParser()
    add_own_file_flags(parser)
    readings = own_readings([four_days], parser.parse_args(["--member", "bob"]), 3_600)
    assert (min(readings).hour, list(readings.values())) == (12, [-1] * 24)
