import argparse
import json

import pytest

from peerwatt.cli import meters as command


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
