import math
from collections import Counter
from dataclasses import replace

import pytest

from peerwatt.grid.built_in import ieee33, jin18
from peerwatt.grid.feeder import Branch, Bus, Feeder
from peerwatt.grid.layout import tree_layout
from peerwatt.grid.placement import place_members
from peerwatt.model.errors import InputError

A, B = Bus("a", 0.4), Bus("b", 0.4)
LINE = Branch("a", "b", 0.1, 0.1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"buses": (A, B, Bus("c", 0.4))}, "bus c is an island, with no path to the source at bus a"),
        ({"buses": (A, B, B)}, "bus b is listed 2 times"),
        ({"buses": (A,)}, "branch a-b ends at bus b, which is not among"),
        ({"buses": (A, Bus("b", 12_660))}, "bus b is at 12660 kV"),
        ({"buses": (A, Bus("b", 0.4, math.nan))}, "bus b has no finite load_kw"),
        ({"buses": (A, Bus("b", 0.4, min_pu=1.1))}, "lower voltage limit above"),
        ({"branches": ()}, "no branch"),
        ({"branches": (LINE, Branch("b", "b", 1, 1))}, "joins bus b to itself"),
        ({"branches": (replace(LINE, r_ohm=-1),)}, "negative resistance"),
        ({"branches": (replace(LINE, x_ohm=math.inf),)}, "no finite x_ohm"),
        ({"branches": (replace(LINE, ratio=0),)}, "ratio of 0"),
        ({"branches": (replace(LINE, limit_kva=0),)}, "rated 0 kVA"),
        ({"source": "z"}, "the source, bus z"),
        ({"source_pu": 230}, "held at 230 p.u."),
    ],
)
def test_an_unsound_feeder_is_refused_with_its_cause(change, message):
    with pytest.raises(InputError, match=f"^street: .*{message}"):
        replace(Feeder("street", (A, B), (LINE,), "a"), **change)


def test_an_island_of_several_buses_is_named():
    feeder = ieee33()
    with pytest.raises(InputError, match="buses 19, 20, 21, 22 are an island"):
        replace(feeder, branches=tuple(branch for branch in feeder.branches if branch.name != "2-19"))


def names(feeder, buses):
    return [feeder.buses[bus].name for bus in buses]


@pytest.mark.parametrize("count", [1, 12, 32, 100])
def test_members_are_spread_evenly_and_never_at_the_source(count):
    feeder = ieee33()
    crowd = Counter(names(feeder, place_members(feeder, [f"home-{n}" for n in range(count)])))
    assert "1" not in crowd
    assert len(crowd) == min(count, 32)
    assert max(crowd.values()) - min(crowd.values()) <= 1


def test_given_buses_are_kept_and_the_rest_go_elsewhere():
    feeder = jin18()
    placed = names(
        feeder, place_members(feeder, list("abcdefghijklmnopqr"), {"a": "11", "b": "13", "c": "18"})
    )
    assert placed[:3] == ["11", "13", "18"]
    assert not set(placed[3:]) & {"1", "11", "13", "18"}


def test_an_unknown_bus_or_member_is_named():
    with pytest.raises(InputError, match="member 'ann' is on bus 34, which ieee33 does not have"):
        place_members(ieee33(), ["ann"], {"ann": "34"})
    with pytest.raises(InputError, match=r"'anne' is given a bus.*did you mean 'ann'"):
        place_members(ieee33(), ["ann"], {"anne": "3"})


def test_the_layout_runs_the_main_line_straight_and_gives_each_arm_a_row():
    places = tree_layout(ieee33())
    assert [places[str(bus)] for bus in range(1, 19)] == [(column, 0) for column in range(18)]
    assert [places[bus] for bus in ("26", "23", "19")] == [(6, 1), (3, 2), (2, 3)]
    assert len(set(places.values())) == 33


def test_a_long_feeder_with_a_loop_can_be_laid_out():
    buses = tuple(Bus(str(n), 11) for n in range(5_000))
    ring = tuple(Branch(str(n), str((n + 1) % 5_000), 0.1, 0.1) for n in range(5_000))
    assert len(set(tree_layout(Feeder("ring", buses, ring, "0")).values())) == 5_000
