"""All that a program could use in a release is still there, and asks for nothing new."""

import json

import pytest

from tests.promises.surface import broken, commands, contracts, gather, outputs, python, routes, settings


@pytest.mark.parametrize(
    "area",
    [commands, contracts, outputs, python, routes, settings],
    ids=lambda area: area.__name__.split(".")[-1],
)
def test_nothing_is_lost_or_newly_required(release, area):
    released = json.loads((release / "surface" / f"{area.__name__.split('.')[-1]}.json").read_text())

    assert broken(released, gather(area.facts())) == []
