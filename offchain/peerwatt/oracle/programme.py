"""The operator's file: a timetable, and a table for each market."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from peerwatt.model.errors import InputError, suggest
from peerwatt.model.settings import Settings
from peerwatt.oracle.roles import Opener, all_roles
from peerwatt.oracle.timetable import Timetable

REHEARSAL = {
    "rehearse_from": "2025-06-01",
    "bidding_seconds": 40,
    "stage_seconds": 30,
    "readings_seconds": 60,
    "settle_seconds": 300,
    "relay_margin_seconds": 5,
}
"""A day a minute or so, to try things out."""


@dataclass(frozen=True)
class Programme:
    """`contract` is the market that the timetable opens rounds in. `options` is by contract."""

    timetable: Timetable
    contract: str
    options: Mapping[str, Settings]

    @property
    def running(self) -> dict[str, Settings]:
        """The options of that market, and of any whose table says that it is `enabled` beside it."""
        return {
            name: own
            for name, own in self.options.items()
            if name == self.contract or getattr(own, "enabled", False)
        }


def openers() -> dict[str, Opener]:
    return {contract: role.opener for contract, role in all_roles().items() if role.opener}


def read_programme(values: Mapping[str, Any], folder: Path = Path()) -> Programme:
    tables = {opener.options.table: contract for contract, opener in openers().items()}
    known = [*Timetable.model_fields, *tables]
    for key in values.keys() - set(known):
        raise InputError(f"unknown key '{key}'; {suggest(key, known)}")
    timetable = Timetable.read({key: value for key, value in values.items() if key not in tables}, folder)
    contracts = {name: contract for contract, opener in openers().items() for name in opener.mechanisms}
    if timetable.mechanism not in contracts:
        raise InputError(
            f"there is no mechanism '{timetable.mechanism}'; {suggest(timetable.mechanism, contracts)}"
        )
    opened = contracts[timetable.mechanism]
    options = {
        contract: openers()[contract].options.read(values.get(table, {}), folder)
        for table, contract in tables.items()
        if table in values or contract == opened
    }
    return Programme(timetable, opened, options)
