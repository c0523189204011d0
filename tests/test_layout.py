"""What `import-linter` cannot see: names in strings, and the examples' imports."""

import ast
import re
from importlib import import_module
from pathlib import Path

import pytest

import peerwatt
from peerwatt.chain.community.kinds import market_kinds
from peerwatt.model.moved import MOVED
from peerwatt.simulation.market import all_markets

PACKAGE = Path(peerwatt.__file__).parent
ROOT = Path(__file__).parents[1]


def nodes(file, kind):
    return [node for node in ast.walk(ast.parse(file.read_text())) if isinstance(node, kind)]


def test_nothing_outside_the_markets_names_one():
    # Every market has a reputation, and the word is a key of their common output.
    names = {*market_kinds(), *all_markets(), "sealed-bid", "sealed_bid"} - {"reputation", "uniform"}
    outside = [
        file for file in PACKAGE.rglob("*.py") if "markets" not in file.parts and file.parent != PACKAGE
    ]
    texts = [(file.name, str(node.value)) for file in outside for node in nodes(file, ast.Constant)]
    assert len(texts) > 1_000
    assert [
        each
        for each in texts
        if each[1] in names or re.search(r"\b[A-Z]\w+Market\b|peerwatt\.markets\.", each[1])
    ] == []


def test_examples_import_only_public_names():
    imports = [node for file in (ROOT / "scripts").rglob("*.py") for node in nodes(file, ast.ImportFrom)]
    ours = {
        f"{node.module}.{each.name}"
        for node in imports
        for each in node.names
        if node.module.startswith("peerwatt")
    }
    assert ours
    assert ours <= {f"peerwatt.{name}" for name in peerwatt.__all__}


@pytest.mark.parametrize("old", MOVED)
def test_a_moved_name_is_the_same_object_in_both_places(old):
    new, names = MOVED[old]
    for name in names.split():
        assert getattr(import_module(old), name) is getattr(import_module(f"peerwatt.{new}"), name)


def test_the_package_does_not_go_round_its_layers_through_the_public_names():
    modules = [
        (file.name, node.module) for file in PACKAGE.rglob("*.py") for node in nodes(file, ast.ImportFrom)
    ]
    assert len(modules) > 1_000
    assert [each for each in modules if each[1] == "peerwatt"] == []


def test_market_maths_reads_no_clock():
    files = list(PACKAGE.glob("markets/*/maths/*.py"))
    calls = {node.attr for file in files for node in nodes(file, ast.Attribute)}
    assert files
    assert not calls & {"now", "today", "utcnow"}
