import argparse
import json

import pytest

from peerwatt.cli.commands import meters as command
from peerwatt.readers.meters.community import read_meters
from peerwatt.readers.meters.options import MeterOptions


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
def read(save):
    """Read content for a market."""
    return lambda content, **options: read_meters([save(content)], MeterOptions(**options))
