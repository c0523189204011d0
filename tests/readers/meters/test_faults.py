"""Invented files in the layouts of real exports that were once misread or refused."""

import json

import pytest

from peerwatt.model.errors import InputError

CAUSES = {
    "several-sections.csv": "row 34: a second section",
    "bad-end-date.csv": "row 25: its interval ends 200 days",
    "zone-hint-loops.csv": "--timezone Europe/London .*Lisbon",
}


def test_each_fault_gives_its_right_result(real_data, summary):
    folder, found, right = real_data / "faults", {}, {}
    for name, case in json.loads((folder / "meters.json").read_text()).items():
        flags = case["flags"]
        if name in CAUSES:
            with pytest.raises(InputError, match=CAUSES[name]):
                summary(folder / name, *flags)
        else:
            result = summary(folder / name, *flags)
            found[name], right[name] = {key: result[key] for key in case["right"]}, case["right"]
    assert found == right
