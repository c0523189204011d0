import shlex

import pytest

from tools.brownie_setup import wants_workers

PARALLEL = ["", "-q", "-x -k a.py", "-m quick", "tests/meters", "a.py b.py", "-p no:pytest-brownie"]
AS_GIVEN = ["-n0", "-n 3", "--pdb", "-s", "-qs", "--gas", "-C", "--co", "a.py", "a.py::test_a a.py::test_b"]


@pytest.mark.parametrize("arguments", PARALLEL + AS_GIVEN)
def test_workers_are_added_unless_there_is_a_reason(pytestconfig, arguments):
    if not all(map(pytestconfig.pluginmanager.has_plugin, ("xdist", "pytest-brownie"))):
        pytest.skip("the flags of xdist or Brownie are unknown in this run")
    options = pytestconfig._parser.parse_known_args(shlex.split(arguments))
    assert wants_workers(options) == (arguments in PARALLEL)


def test_no_workers_without_xdist(pytestconfig):
    options = pytestconfig._parser.parse_known_args([])
    vars(options).pop("numprocesses", None)
    assert not wants_workers(options)
