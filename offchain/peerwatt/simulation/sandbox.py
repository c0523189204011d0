"""A whole community in one script, to try clients out."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any, Self

from peerwatt.chain.community.connection import PRODUCER, PROSUMER
from peerwatt.chain.node.devnet import devnet
from peerwatt.chain.node.keys import Key
from peerwatt.member.flags import Client
from peerwatt.model.errors import InputError, suggest
from peerwatt.oracle.programme import read_programme
from peerwatt.oracle.service import Service
from peerwatt.readers.tables.text import read_toml
from peerwatt.simulation.testbed import Testbed


class Sandbox:
    """All markets on a private devnet, whose clock and oracle the script drives. Get one from `start`."""

    def __init__(self, testbed: Testbed) -> None:
        self._testbed = testbed

    @classmethod
    @contextmanager
    def start(cls, at: datetime | None = None) -> Iterator[Self]:
        """Run the devnet for as long as the context lasts, with its clock set to `at`."""
        with devnet(start_time=int(at.timestamp()) if at else None) as node:
            yield cls(Testbed(node, deposit=100_000))

    def join(self, kind: type[Client], name: str, *, producer: bool = False) -> Client:
        """Return a client of this class for a member, who is enrolled with a deposit of 100,000 if it is new."""
        if name not in self._testbed.keys:
            self._testbed.admit([name], PRODUCER if producer else PROSUMER)
        return kind(self._testbed.community, self._testbed.keys[name])

    def meter(self, name: str) -> Key:
        """Return the key that signs a member's readings."""
        if name not in self._testbed.meters:
            raise InputError(f"no member '{name}' has joined; {suggest(name, self._testbed.meters)}")
        return self._testbed.meters[name]

    def operate(self, timetable: Mapping[str, Any] | Path | str, folder: Path | str = ".") -> None:
        """Let the oracle do all that is due now, by a timetable's file, or its keys with paths from `folder`."""
        if not isinstance(timetable, Mapping):
            folder = Path(timetable).parent
            timetable = read_toml(Path(timetable))
        Service(self._testbed.desk, read_programme(timetable, Path(folder))).work()

    def wait_until(self, time: datetime) -> None:
        """Move the clock to just after `time`."""
        self._testbed.wait_until(int(time.timestamp()) + 1)
