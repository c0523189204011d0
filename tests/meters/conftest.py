import argparse
import json
from datetime import UTC, datetime, timedelta

import pytest

from peerwatt.cli.commands import meters as command
from peerwatt.meters.community import read_meters
from peerwatt.model.meter_options import MeterOptions


@pytest.fixture
def save(tmp_path):
    """Write text, bytes or a list of lines to a file and return its path."""

    def write(content, name="meter.csv"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, list):
            content = "\n".join(content) + "\n"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def run_meters(capsys):
    """Run `peerwatt meters` and return what it printed."""

    def run(*arguments):
        parser = argparse.ArgumentParser()
        command.configure(parser)
        assert command.run(parser.parse_args(map(str, arguments))) == 0
        return capsys.readouterr()

    return run


@pytest.fixture
def summary(run_meters):
    return lambda *arguments: json.loads(run_meters(*arguments, "--json").out)


@pytest.fixture
def hourly():
    """Return lines with the hours from 2025-07-01 00:00 UTC before the given cells."""

    def lines(header, cells):
        start = datetime(2025, 7, 1, tzinfo=UTC)
        rows = [f"{start + timedelta(hours=hour):%Y-%m-%dT%H:%MZ},{cell}" for hour, cell in enumerate(cells)]
        return [f"time,{header}", *rows]

    return lines


@pytest.fixture
def read(save):
    """Read content for a market."""
    return lambda content, **options: read_meters([save(content)], MeterOptions(**options))
