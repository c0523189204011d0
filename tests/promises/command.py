"""Runs `peerwatt` in this process. Unlike the fixture, this serves the recorder and whole modules too."""

import io
import json
from contextlib import redirect_stderr, redirect_stdout
from typing import Any

from peerwatt.cli.main import main


def run(*arguments: object, status: int = 0) -> str:
    """Return what it printed: its output, or its complaint if it is to fail."""
    with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as err:
        returned = main([str(each) for each in arguments])
    assert returned == status, f"peerwatt {arguments}: {err.getvalue() or out.getvalue()}"
    return (err if status else out).getvalue()


def run_json(*arguments: object) -> Any:
    return json.loads(run(*arguments, "--json"))
